"""Any answer as CSV or XLSX."""

from bonusmalus.api._schema import Answer, Output


def export(answer: Answer, output: Output) -> bytes:
    raise NotImplementedError
