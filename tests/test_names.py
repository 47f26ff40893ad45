"""A name means one thing."""

import ast
import collections

from tests.cases import ROOT


def test_no_two_classes_share_a_name():
    homes = collections.defaultdict(list)
    for package in ("qc_gym", "baselines", "agents"):
        for file in (ROOT / package).rglob("*.py"):
            for node in ast.parse(file.read_text(encoding="utf-8")).body:
                if isinstance(node, ast.ClassDef):
                    homes[node.name].append(str(file.relative_to(ROOT)))
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}
