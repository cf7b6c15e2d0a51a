"""Joins the small products that share a matrix, as every fleet's selectivity shares a key.

One product of many rows costs a fraction of many products of a few.
"""

from collections import defaultdict
from functools import reduce
from operator import or_

import numpy as np

from stock_models.autodiff import instructions as op
from stock_models.autodiff.memory import Block, instructions
from stock_models.autodiff.recorder import Product, Recorder

_MOST_ROWS = 32  # a product with more would lose more by being copied than it gains
_SMALLEST_MATRIX = 500  # elements
_FEWEST_JOINED = 5  # rows


def _joined(recorder: Recorder, members: list[Block]) -> list[Block]:
    """Blocks that compute these products as one, and then copy each to where it is expected."""
    products = [recorder.products[block.start] for block in members]
    rows, (_, shared, columns, _, right, _) = sum(x.rows for x in products), products[0]
    if len(members) < 2 or rows < _FEWEST_JOINED:
        return members
    stacked = recorder.block(("stacked", members[0].start), rows * shared)
    sources = np.concatenate([x.left[0] + x.left[1] * np.arange(x.rows) for x in products])
    targets = stacked.start + shared * np.arange(rows)
    stacked.steps = instructions(op.COPY, targets, shared, sources, 0, 0, 1)
    wanted = reduce(or_, (x.wanted for x in products))
    joint = Product(rows, shared, columns, (stacked.start, shared, False), right, wanted)
    result = recorder.block(joint, rows * columns)
    result.steps, start = recorder.product_step(joint, result.start), result.start
    for block in members:
        block.steps = instructions(op.COPY, block.start, block.size, start, 0, 0, 1)
        start += block.size
    return [stacked, result, *members]


def _is_small(product: Product) -> bool:
    """Whether a few rows, which lie as rows, meet a matrix that is worth sharing."""
    *_, turned = product.left
    large = product.shared * product.columns >= _SMALLEST_MATRIX
    return product.rows <= _MOST_ROWS and large and not turned


def with_joint_products(recorder: Recorder, blocks: list[Block]) -> list[Block]:
    """The same work, in an order in which products that do not wait for each other are joined.

    A block's stage is the most small products that lie one after another on the way to it.
    """
    stage_of = np.zeros(recorder.size, np.int32)
    plain: dict[int, list[Block]] = defaultdict(list)
    groups: dict[int, dict[tuple[int, ...], list[Block]]] = defaultdict(lambda: defaultdict(list))
    for block in blocks:
        stage = max((int(stage_of[read].max(initial=0)) for read in block.reads), default=0)
        product = recorder.products.get(block.start)
        if product and _is_small(product):
            groups[stage][*product.right, product.shared, product.columns].append(block)
            stage += 1
        else:
            plain[stage].append(block)
        stage_of[block.start : block.start + block.size] = stage
    ordered = []
    for stage in sorted({*plain, *groups}):
        ordered += plain[stage]
        for members in groups[stage].values():
            ordered += _joined(recorder, members)
    return ordered
