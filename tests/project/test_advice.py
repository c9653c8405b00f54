"""Each message that suggests a call, a flag or an install is followed, and that works."""

import ast
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from command_line import EXAMPLE, command, newsvendor
from mill import DATA, edited
from scipy import stats

import twostage as ts
from twostage.cli.arguments import parsers
from twostage.support import extras

ROOT = Path(__file__).resolve().parents[2]
FILES = DATA / "mill.cor", DATA / "mill.tim"
SHOP = {"c": [1], "q": [3], "T": [[1]], "W": [[1]], "h": [[1], [3]], "second_sense": ">="}
pytestmark = pytest.mark.filterwarnings("error::twostage.InputWarning")


def shop(**changes):
    return ts.Problem(**SHOP | changes)


def advised(advice, call, *arguments, **options):
    """The message of a call that is refused or warned of, which must hold the advice."""
    with pytest.raises((ts.InputError, ts.InputWarning), match=re.escape(advice)) as caught:
        call(*arguments, **options)
    return str(caught.value)


@pytest.fixture
def table(tmp_path):
    def table(text):
        (tmp_path / "table.csv").write_text(text)
        return tmp_path / "table.csv"

    return table


def test_every_flag_that_a_message_names_exists():
    known = set(
        re.findall(r"--[a-z][a-z-]+", "".join(p.format_help() for p in parsers()[1].values()))
    )
    of_others = {"--version", "--upgrade", "--core-format", "--write"}
    for path in (ROOT / "twostage").rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        texts = [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]
        assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", " ".join(texts))) <= known | of_others, (
            path
        )


@pytest.mark.parametrize(
    ("text", "advice", "option", "words", "demands"),
    [
        (
            "DEMAND,p\n1,2\n3,6\n",
            "normalize=True or --normalize",
            {"normalize": True},
            ["--normalize"],
            [1, 3],
        ),
        (
            "DEMAND,rain\n1,2\n3,6\n",
            "ignore= or --ignore",
            {"ignore": ["rain"]},
            ["--ignore", "rain"],
            [1, 3],
        ),
        (
            "name,a,b\nDEMAND,1,3\nrain,2,6\n",
            "--ignore",
            {"ignore": ["rain"]},
            ["--ignore", "rain"],
            [1, 3],
        ),
        (
            "scenario,name,value,rain\na,DEMAND,1,2\n",
            "--ignore",
            {"ignore": ["rain"]},
            ["--ignore", "rain"],
            [1],
        ),
        (
            "DEMAND;CAPA\n1.250;0\n",
            "decimal= or --decimal",
            {"decimal": "."},
            ["--decimal", "."],
            [1.25],
        ),
        ("DEMAND\n1.250\n", "decimal= or --decimal", {"decimal": ","}, ["--decimal", ","], [1250]),
        ("name,DEMAND\nDEMAND,2\n", "(--layout)", {"layout": "rows"}, ["--layout", "rows"], [2]),
    ],
)
def test_the_options_of_a_table(table, text, advice, option, words, demands):
    advised(advice, ts.read_scenarios, *FILES, table(text))
    assert ts.read_scenarios(*FILES, table(text), **option).enumerate().h[:, 2].tolist() == demands
    run = command("info", *FILES, "--scenarios", table(text), *words)
    assert run.code == 0 and "warning" not in run.err, run.err


@pytest.mark.parametrize(
    ("text", "advice", "title"),
    [
        ("r0,odds\n1,0.2\n3,0.8\n", "call it probability", "probability"),
        ("id,r0\n20,1\n80,3\n", "probability (%)", "probability (%)"),
    ],
)
def test_the_title_for_probabilities(table, text, advice, title):
    advised(advice, ts.read_scenarios, shop(), table(text))
    mended = table(re.sub("odds|id", title, text))
    assert ts.read_scenarios(shop(), mended).enumerate().p.tolist() == [0.2, 0.8]


def test_the_spellings_of_a_name():
    base = shop(h=[[1]], second_row_names=["p"], x_names=["z"], y_names=["z"])
    for title, advice, mended in [
        ("p", "call it h[p]", "h[p]"),
        ("z", "q[z]", "q[z]"),
        ("z:p", "use T[] or W[]", "W[p, z]"),
        ("q[zz]", "did you mean 'q[z]'", "q[z]"),
    ]:
        advised(advice, ts.read_scenarios, base, {title: [7, 8]})
        assert ts.read_scenarios(base, {mended: [7, 8]}).enumerate().values.tolist() == [[7], [8]]


def test_from_a_model_to_a_problem_and_back(tmp_path):
    model = ts.Model(shop())
    advised("enumerate() or sample(k)", ts.solve, model)
    assert ts.solve(model.enumerate()).objective == pytest.approx(3) and model.sample(4).k == 4
    advised("enumerate() or sample()", ts.write_smps, model, tmp_path / "a")
    assert ts.read_smps(*ts.write_smps(model.enumerate(), tmp_path / "a")).scenario_count == 2
    advised("ts.Model(problem)", ts.saa, shop())
    assert ts.saa(model, 10, 2, 10).success
    advised("pass ts.Model(problem)", ts.read_scenarios, shop(), {"q[y0]": [2, 4]})
    assert ts.read_scenarios(model, {"q[y0]": [2, 4]}).scenario_count == 4
    advised("ts.CVaR(alpha, weight)", ts.solve, shop(), risk=0.9)
    assert ts.solve(shop(), risk=ts.CVaR(0.9, 0.5)).success


def test_a_sample_where_scenarios_cannot_be_listed(monkeypatch):
    endless = ts.Model(shop(), {"r0": stats.uniform(1, 2)})
    advised("model.sample(K)", endless.enumerate)
    assert endless.sample(5).k == 5
    monkeypatch.setenv("TWOSTAGE_MAX_MEMORY_BYTES", "3e5")
    command("solve", EXAMPLE).assert_refused("--sample")
    assert command("solve", EXAMPLE, "--sample", 5).code == 0


def test_rescaled_probabilities_at_every_door(tmp_path):
    stoch = tmp_path / "mill.sto"
    stoch.write_text(edited("sto", "0.5", "1.5"))
    for call, arguments in [
        (shop, {"p": [1, 3]}),
        (shop().replace, {"p": [1, 3]}),
        (lambda **options: ts.Model(shop(), **options).enumerate(), {"laws": {"r0": {1: 1, 2: 3}}}),
        (lambda **options: ts.read_smps(*FILES, stoch, **options).enumerate(), {}),
    ]:
        advised("normalize=True", call, **arguments)
        assert call(**arguments, normalize=True).p.sum() == pytest.approx(1)
    assert command("solve", *FILES, stoch, "--normalize").code == 0


def test_files_that_are_meant_otherwise(tmp_path):
    advised("--scenarios or to read_scenarios", ts.read_smps, *FILES, DATA / "mill.csv")
    assert command("solve", *FILES, "--scenarios", DATA / "mill.csv").code == 0
    core = Path(newsvendor(tmp_path))
    core.write_text(f"* Maximize\n{core.read_text()}")
    advised("maximize=True or --maximize", ts.read_smps, core)
    assert ts.read_smps(core, maximize=True).maximize
    run = command("info", core, "--maximize", "--json")
    assert run.json["maximize"] and not run.err


def test_a_basis_for_a_solve_with_risk():
    risk = ts.CVaR(0.5, 0.5)
    advised("CVaR(alpha, weight=0)", ts.solve, shop(), risk=risk, warm_start=ts.solve(shop()))
    neutral = ts.solve(shop(), risk=ts.CVaR(0.5, weight=0))
    assert ts.solve(shop(), risk=risk, warm_start=neutral).success


def test_laws_that_need_another_form():
    base, joint = shop(h=[[1]]), stats.dirichlet([1, 2])
    advised("law.rvs(10000)", ts.Model, base, {("r0", "q[y0]"): joint})
    assert ts.Model(base, {("r0", "q[y0]"): joint.rvs(10000)}).scenario_count == 10000
    pd = pytest.importorskip("pandas")
    counts = pd.Series([5, 5, 5, 7]).value_counts()
    advised("to_dict(), with normalize=True", ts.Model, base, {"r0": counts})
    assert ts.Model(base, {"r0": counts.to_dict()}, normalize=True).enumerate().p[0] == 0.75
    assert ts.Model(base, {"r0": counts.to_numpy()}).enumerate().h.tolist() == [[3], [1]]
    frame = pd.DataFrame({"r0": [1, 3]}, pd.Index([0.2, 0.8], name="probability"))
    advised("pass it as p", shop, h=frame)
    assert shop(h=frame, p=frame.index).p.tolist() == [0.2, 0.8]


def test_pyomo_models():
    pyo = pytest.importorskip("pyomo.environ")

    def abstract(mutable):
        m = pyo.AbstractModel()
        m.demand = pyo.Param(initialize=1, mutable=mutable)
        m.x, m.y = pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(0, 9))
        m.meet = pyo.Constraint(rule=lambda m: m.x + m.y >= m.demand)
        m.cost = pyo.Objective(rule=lambda m: m.x + 3 * m.y)
        return m

    read, laws = ts.Model.from_pyomo, {"demand": {1: 1, 3: 1}}
    advised("create_instance()", read, abstract(True), laws)
    advised("mutable=True", read, abstract(False).create_instance(), {"demand": [1, 3]})
    instance = abstract(True).create_instance()
    advised("normalize=True", read, instance, laws)
    advised("first_stage=[...]", read, instance, laws, normalize=True)
    assert ts.solve(read(instance, laws, ["x"], normalize=True).enumerate()).x == pytest.approx([3])
    options = {"first_stage": ["x"], "p": [1, 1]}
    advised("normalize=True", ts.from_pyomo, lambda name: instance, ["a", "b"], **options)
    assert ts.from_pyomo(lambda name: instance, ["a", "b"], normalize=True, **options).k == 2
    advised("did you mean 'sheet'", read, instance, {"scenario": ["a"]}, sheets="A")


def test_the_helper_lists_the_extras_as_the_package_does():
    text = (ROOT / "pyproject.toml").read_text()
    for extra, libraries in extras.EXTRAS.items():
        line = re.search(rf"^{extra} = \[.*", text, re.M)[0]
        stated = dict(re.findall(r'"([\w-]+)>=([\d.]+)"', line))
        for other in re.findall(r"twostage-lp\[(\w+)\]", line):
            stated |= extras.EXTRAS[other]
        assert stated == libraries


def test_nothing_advises_to_install_the_package_from_an_index():
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("twostage/**/*.py")]:
        assert not re.search(r"install\W+twostage", path.read_text(encoding="utf-8")), path


@pytest.mark.slow
def test_pip_takes_the_command_for_a_missing_extra(monkeypatch):
    """`.ci/run` also follows it to the end, in an environment that lacks the extra."""
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match="reading needs the excel extra") as caught:
        extras.require("excel", "reading")
    words = shlex.split(str(caught.value).rpartition(": ")[2], posix=sys.platform != "win32")
    monkeypatch.delenv("PIP_QUIET", raising=False)
    done = subprocess.run([*words, "--dry-run", "--no-index"], capture_output=True, text=True)
    assert done.returncode == 0 and "already satisfied: odfdo" in done.stdout, done.stderr


def test_a_library_that_is_too_old(monkeypatch):
    monkeypatch.setattr(pytest.importorskip("openpyxl"), "__version__", "3.0.10")
    with pytest.raises(
        ImportError, match="openpyxl 3.1 or later, not 3.0.10: .* --upgrade openpyxl"
    ):
        extras.require("excel", "reading")
