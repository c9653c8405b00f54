"""The public test problems, through the command."""

import csv

import pytest
from command_line import command
from conftest import SHARED_SMPS


def cases():
    if not (SHARED_SMPS / "cases.tsv").is_file():
        return [pytest.param(None, id="absent")]
    with open(SHARED_SMPS / "cases.tsv", newline="") as stream:
        rows = list(csv.DictReader(stream, delimiter="\t"))
    return [
        pytest.param(
            row,
            id=f"{row['folder']}/{row['stoch']}",
            marks=[pytest.mark.slow] * (int(row["scenarios"]) >= 1000 or row["folder"] == "saphir"),
        )
        for row in rows
    ]


@pytest.mark.parametrize("case", cases())
def test_the_known_optimum(shared_smps, case):
    files = [shared_smps / case["folder"] / case[role] for role in ("core", "time", "stoch")]
    run = command("solve", *files, *case["flags"].split(), "--json")
    assert run.code == 0, run
    result = run.json
    assert (result["status"], result["scenarios"]) == ("optimal", int(case["scenarios"]))
    assert result["objective"] == pytest.approx(float(case["objective"]), rel=float(case["rtol"]))
    assert max(result["residuals"].values()) <= 1e-7


@pytest.mark.parametrize(
    ("folder", "causes"),
    [
        ("electric-3stage", ["3", "stages"]),
        ("dakota-cc", ["chance"]),
        ("ssn", ["1.0e70 scenarios", "--sample"]),
    ],
)
def test_a_refusal_names_its_cause(shared_smps, folder, causes):
    command("solve", shared_smps / folder).assert_refused(*causes)


@pytest.mark.parametrize("folder", ["20term", "ssn", "storm"])
def test_a_model_too_large_to_list_is_sampled(shared_smps, folder):
    run = command("solve", shared_smps / folder, "--sample", 20, "--json")
    assert (run.code, run.json["status"], run.json["scenarios"]) == (0, "optimal", 20)


def test_the_farmers_value_of_information(shared_smps):
    found = command("value", shared_smps / "farmer", "--json").json
    textbook = {"rp": -108390, "ws": -115405.56, "eev": -107240, "evpi": 7015.56, "vss": 1150}
    assert {name: found[name] for name in textbook} == pytest.approx(textbook, abs=0.01)
