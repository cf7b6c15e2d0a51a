"""The search for the optimum of the penalised likelihood."""
