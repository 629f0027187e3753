import csv

import numpy as np

from ddr._command._csv import write_csv

ODD = "=<a href=\"x\">&'é'\t"


def test_csv_text_stays_text_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "t.csv", [{"name": ODD, "=x": -1.5}, {"name": "-a,b", "=x": np.float64(0.1), "more": " @c"}])
    with open(tmp_path / "t.csv", newline="", encoding="utf-8") as file:
        assert list(csv.reader(file)) == [["name", "'=x", "more"], ["'" + ODD, "-1.5", ""], ["'-a,b", "0.1", "' @c"]]
