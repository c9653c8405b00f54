"""The interior approach's arithmetic: a sparse Cholesky factorisation, and Newton's step."""
