from typing import final

from scipy.sparse import csc_array, csr_array

@final
class Matrix:
    def __init__(self, by_columns: csc_array, by_rows: csr_array) -> None: ...
