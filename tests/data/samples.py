"""Small files to read, and ways to write them."""

import pandas as pd

PANEL = """\
loan_id,month,balance,receipt,instalment,rate,town
007,2020-01,1900.5,100,100,0.075,Liège
007,2020-02,1900.5,0,100,0.075,Liège
007,2020-03,1720.25,200,100,0.075,Liège
7,2020-01,12000,250.5,250.5,0.12,York
7,2020-02,0,12120,250.5,0.12,York
"""


def write(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def histories(*paths):
    """A panel with a loan for each string of states; `?` is unknown and a space a missing row."""
    rows = [
        (f"L{loan}", month, None if state == "?" else state)
        for loan, path in enumerate(paths)
        for month, state in enumerate(path, 1)
        if state != " "
    ]
    return pd.DataFrame(rows, columns=["loan_id", "month", "state"])


def one_loan(**columns):
    months = len(next(values for values in columns.values() if isinstance(values, list)))
    return pd.DataFrame({"loan_id": "A", "month": range(1, months + 1), **columns})


def states(panel):
    return "".join(panel.frame["state"].astype(object).fillna("?"))
