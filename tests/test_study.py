import json

import numpy as np
import pytest

from qc_gym.cli import main
from qc_gym.evaluation.player import Player
from qc_gym.study.experiments import AllOrNothing, disjoint_paths, lemma_8_bound


def block_value(side, failure):
    """Exactly: each node in turn is matched unless all its edges to the free nodes fail."""
    free = np.eye(side + 1)[side]
    for _ in range(side):
        taken = free * (1 - failure ** np.arange(side + 1))
        free = free - taken + np.roll(taken, -1)
    return side - free @ np.arange(side + 1)


def test_the_quick_study_writes_its_figures_and_agrees_with_closed_forms(tmp_path, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["reproduce", "--quick", "--out", str(tmp_path)])
    assert "paper" in capsys.readouterr().out
    assert len(list(tmp_path.glob("*.png"))) == 4
    study = json.loads((tmp_path / "study.json").read_text())

    first_pool = study["table_1"]["pools"][0]["policies"]["minAvgDeg"]["mean"]
    assert study["convergence"]["mean"][-1] == first_pool
    assert study["table_1"]["policies"]["minAvgDeg"]["ratio"] == pytest.approx(0.988, abs=0.01)
    share = {row["pools"]: row["shares"]["E[μ]"]["mean"] for row in study["matched_share"]}
    assert share["Saidman"] < 0.618 < share["balanced"]
    for row in study["lemma_8"]:
        exact, (low, high) = (
            block_value(row["side"], row["failure"]) / row["side"],
            row["share"]["interval"],
        )
        assert row["bound"] <= exact == pytest.approx(row["share"]["mean"], abs=high - low)
    for row in study["lemma_10"]["rows"]:
        assert row["lemma"] <= row["exact"] <= row["hoeffding"]
        assert row["measured"] == pytest.approx(row["exact"], abs=0.15)


def test_lemma_8s_bound_is_the_best_over_every_epsilon():
    epsilon = np.arange(1, 6401) / 6400
    best = (1 - 0.9 ** np.floor(epsilon * 64) - epsilon).max()
    assert lemma_8_bound(64, 0.9) == pytest.approx(best)


def test_lemma_10s_strategy_matches_a_quarter_or_a_half_of_n():
    values, _ = Player(AllOrNothing()).outcomes(disjoint_paths(40), 0, range(50))
    assert set(values) == {10, 20}
