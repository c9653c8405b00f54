"""The command on a PyPSA network."""

import sys

import grids
import pytest
from command_line import EXAMPLE, command, table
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


@pytest.mark.slow
def test_investment_periods_in_a_network_without_scenarios(tmp_path):
    n = grids.pypsa.Network()
    n.set_snapshots(range(2))
    n.set_investment_periods([2030, 2040])
    n.investment_period_weightings["objective"] = [10.0, 5.0]
    n.add("Carrier", "AC")
    n.add("Bus", "a")
    n.add("Load", "town", bus="a", p_set=100.0)
    n.add("Generator", "old", bus="a", p_nom=200, marginal_cost=20)
    n.add("Generator", "new", bus="a", p_nom_extendable=True, capital_cost=50, build_year=2030)
    run = command("solve", saved(n, tmp_path), "--json")
    assert run.json["objective"] == pytest.approx(5000) and "--multi-investment-periods" in run.err
    run = command("solve", saved(n, tmp_path), "--multi-investment-periods", "-o", tmp_path / "out")
    assert run.code == 0 and "warning" not in run.err, run.err
    assert grids.pypsa.Network(tmp_path / "out/network.nc").objective == pytest.approx(60_000)


@pytest.mark.slow
def test_a_stop_writes_the_network_if_asked(path, tmp_path):
    words = "solve", path, "--max-pivots", 0, "--output", tmp_path, "--json"
    assert "--suboptimal writes it" in command(*words).err
    assert not (tmp_path / "network.nc").exists()
    plan, n = command(*words, "--suboptimal").json["incumbent"], tmp_path / "network.nc"
    assert grids.pypsa.Network(n).objective == pytest.approx(plan["objective"])


@pytest.mark.parametrize("flag", ["--multi-investment-periods", "--suboptimal"])
def test_a_flag_for_networks_needs_one(flag):
    command("solve", EXAMPLE, flag).assert_refused(f"{flag} needs a PyPSA network")


def test_the_input_is_never_overwritten(path, tmp_path):
    own = tmp_path / "network.nc"
    own.write_bytes(path.read_bytes())
    command("solve", own, "--output", tmp_path).assert_refused("it is an input of this run")


@pytest.mark.parametrize("words", [["--maximize"], ["--scenarios", "a.csv"], ["town.tim"]])
def test_what_does_not_apply_is_refused(path, words):
    command("solve", path, *words).assert_refused(words[0], "PyPSA network")


def test_networks_that_cannot_be_solved(tmp_path):
    run = command("solve", saved(town(), tmp_path), "--multi-investment-periods")
    run.assert_refused("has no investment periods")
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
    command("solve", path).assert_refused("pip install pypsa")
