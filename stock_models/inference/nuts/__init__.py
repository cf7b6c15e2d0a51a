"""The No-U-Turn Sampler, for any PyMC model. `schedule.py` is the place to start reading."""
