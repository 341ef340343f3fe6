"""The benchmarks of petsc-scg. bench/run starts them."""
