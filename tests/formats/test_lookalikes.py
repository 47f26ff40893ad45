"""Files that resemble something else, and must not be read as it."""

import pytest

import qc_gym
from qc_gym.formats.query_log import read_log


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("donor_id,patient_id,p\n1,2,.5\n2,3,.6\n3,1,.4\n", "--directed arcs"),
        ("Smith, J,Bob,0.5\na,b,0.5\nb,c,0.4\nc,d,0.3\n", "line [12]"),
        ("Ann Lee Bob 0.5\na b 0.5\nb c 0.4\nc d 0.3\n", "line [12]"),
        ("patient,donor,%PRA\nA,B,1\nB,A,0\n", "--unit"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, cause):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(qc_gym.InputError, match=cause):
        qc_gym.load(tmp_path / "table.csv")


def test_a_logs_first_row_is_not_taken_for_a_title(tmp_path):
    (tmp_path / "log.csv").write_text("a b success\nc,d,failure\n")
    with pytest.raises(qc_gym.InputError, match=r"line [12]"):
        read_log(tmp_path / "log.csv")
