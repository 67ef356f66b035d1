"""The forward problem of EIT, from an outline to voltages and their Jacobian.

`cem` and `models` load finite elements, which are slow to import: import them where a model is
built, so that a cached model does not wait for them.
"""
