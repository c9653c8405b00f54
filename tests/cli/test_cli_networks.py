"""The command on a PyPSA network."""

import sys

import grids
import pytest
from command_line import command, table
from grids import assert_close, optimized, town, with_weather

pytestmark = grids.quiet


def saved(network, folder):
    network.export_to_netcdf(folder / "town.nc")
    return folder / "town.nc"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return saved(with_weather(town()), tmp_path_factory.mktemp("network"))


@pytest.mark.slow
def test_solve_writes_the_solved_network_and_evaluate_reads_the_plan(path, tmp_path):
    before, folder = path.read_bytes(), tmp_path / "results"
    run = command("solve", path, "--output", folder, "--json")
    assert run.code == 0 and "warning" not in run.err, run.err
    ours = grids.pypsa.Network(folder / "network.nc")
    theirs = grids.pypsa.Network(saved(optimized(with_weather(town())), tmp_path))
    assert ours.objective == run.json["objective"] == pytest.approx(theirs.objective, rel=1e-9)
    assert_close(ours.statistics(), theirs.statistics(), "statistics")
    assert ours.buses_t.marginal_price.values == pytest.approx(theirs.buses_t.marginal_price.values)
    assert table(folder / "decisions.csv")[1][0] == "Generator-p_nom[wind]"
    assert path.read_bytes() == before

    run = command("evaluate", path, "--decisions", folder, "--json")
    assert run.json["objective"] == pytest.approx(theirs.objective, rel=1e-9)


@pytest.mark.slow
def test_a_sample_leaves_no_network_of_an_earlier_run(path, tmp_path):
    (tmp_path / "network.nc").write_text("an earlier run")
    run = command("solve", path, "--sample", 5, "--output", tmp_path)
    assert run.code == 0 and "network.nc is written only with" in run.err
    assert (tmp_path / "decisions.csv").is_file() and not (tmp_path / "network.nc").exists()


def test_the_input_is_never_overwritten(path, tmp_path):
    own = tmp_path / "network.nc"
    own.write_bytes(path.read_bytes())
    command("solve", own, "--output", tmp_path).assert_refused("it is an input of this run")


@pytest.mark.parametrize("words", [["--maximize"], ["--scenarios", "a.csv"], ["town.tim"]])
def test_what_does_not_apply_is_refused(path, words):
    command("solve", path, *words).assert_refused(words[0], "PyPSA network")


def test_networks_that_cannot_be_solved(tmp_path):
    command("solve", saved(town(), tmp_path)).assert_refused("has no scenarios")
    committable = with_weather(town(committable=True))
    command("solve", saved(committable, tmp_path)).assert_refused("'gas'", "--relax-recourse")
    adrift = with_weather(town(bus="nowhere"))
    command("solve", saved(adrift, tmp_path)).assert_refused("cannot build a model", "gas")


def test_files_that_hold_no_network(path, tmp_path):
    bad = tmp_path / "bad.nc"
    command("info", bad).assert_refused("bad.nc", "no such file")
    for content in (b"", b"name,bus\n", path.read_bytes()[:5000]):
        bad.write_bytes(content)
        command("info", bad).assert_refused("bad.nc is not a PyPSA network")


def test_without_pypsa_it_says_what_to_install(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    command("solve", path).assert_refused("pip install 'twostage-lp[pypsa]'")
