"""Speed, memory and accuracy beside ITK, VTK and SciPy. Run `python -m benchmarks` from the checkout."""
