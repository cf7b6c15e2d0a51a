"""Speed, convergence and agreement with the reports: see docs/speed.md and docs/validation.md."""
