from cacetest._base.arrays import Bools, Floats, Ints

BATCH: int

class Assigner:
    @property
    def rows(self) -> int: ...
    def treated(self, batch: int) -> Floats: ...

class Given(Assigner):
    def __init__(self, rows: int) -> None: ...
    def supply(self, first: int, assignments: Bools) -> None: ...

class Masks(Assigner):
    def __init__(
        self, observed: Bools, starts: Ints, treated: Floats, fixed: bool, seed: int
    ) -> None: ...

class Cells(Assigner):
    def __init__(
        self, observed: Bools, sizes: Ints, starts: Ints, treated: Floats, fixed: bool, seed: int
    ) -> None: ...
