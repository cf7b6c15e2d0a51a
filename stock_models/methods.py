"""How `Stock` and a result reach the later steps without importing them.

`stock.fit()` and `fit.report()` call layers above their own. So that imports still point one way,
they call through `workflow`, which the package sets to its top layer, `stock_models.workflow`.
"""

from types import ModuleType

workflow: ModuleType
