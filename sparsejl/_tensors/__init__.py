"""What lies behind `sparsejl.torch`. Importing a module of this package needs PyTorch.

`operators` has the projection and its adjoint as PyTorch operators, each the other's gradient. On
the CPU they call the compiled kernels. On any other device they call `plain`, which uses only
PyTorch's own operations, with the columns that `kept_codes` holds on that device.
"""
