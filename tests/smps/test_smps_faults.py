"""Files as people save them give the clean result; broken ones give file, line and cause."""

import bz2
import gzip
import lzma
import re
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mill import TEXT, assert_same_program, clean, edited, save, stoch

import twostage as ts
from twostage.smps import _records

pytestmark = pytest.mark.filterwarnings("error")
ENDINGS = ("cor", "tim", "sto")

SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: re.sub(" +", "\t", text),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "legacy comment": lambda text: ("* Mühle – café\n" + text).encode("cp1252"),
    "lower case": str.lower,
    "blank lines": lambda text: "\n" + text.replace("\n", "  \n \n"),
    "indented": lambda text: re.sub("(?m)^", " ", text),
    "not indented": lambda text: re.sub("(?m)^ +", "", text),
    "no final newline": str.rstrip,
    "dos end mark": lambda text: text + "\x1a",
    "typographic minus": lambda text: text.replace("-", "\u2212"),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.mark.parametrize("chunk", [7, 1 << 18])
@pytest.mark.parametrize("how", SAVED)
def test_files_as_people_save_them(tmp_path, monkeypatch, how, chunk):
    monkeypatch.setattr("twostage.support.text._CHUNK", chunk)
    paths = save(tmp_path, **{ending: SAVED[how](TEXT[ending]) for ending in ENDINGS})
    assert_same_program(ts.read_smps(*paths).enumerate(), clean())


def test_names_in_a_legacy_code_page(tmp_path):
    texts = {ending: edited(ending, "BUYB", "MÜHLE") for ending in ("cor", "sto")}
    paths = save(tmp_path, cor=texts["cor"].encode("cp1252"), sto=texts["sto"])
    with pytest.warns(ts.InputWarning, match="line 13.*Windows-1252"):
        assert ts.read_smps(*paths).enumerate().x_names[1] == "MÜHLE"
    paths = save(tmp_path, **{ending: text.encode("cp850") for ending, text in texts.items()})
    assert ts.read_smps(*paths, encoding="cp850").enumerate().x_names[1] == "MÜHLE"


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_missing_endata_warns(tmp_path, ending):
    with pytest.warns(ts.InputWarning, match="without ENDATA"):
        model = ts.read_smps(*save(tmp_path, **{ending: edited(ending, "ENDATA\n", "")}))
    assert_same_program(model.enumerate(), clean())


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_file_cut_anywhere_is_never_taken_silently(tmp_path, ending):
    text = TEXT[ending]
    for size in range(len(text) - 1):
        with pytest.raises((ts.InputError, ts.InputWarning), match=f"mill.{ending}") as caught:
            ts.read_smps(*save(tmp_path, **{ending: text[:size]}))
        if ending != "tim" and text[:size].rstrip(" ")[-1:] != "\n":
            assert caught.type is ts.InputError, text[:size]


@pytest.mark.parametrize(
    ("ending", "old", "new", "line", "cause"),
    [
        ("cor", "2.5", "2,5", 13, "decimal comma"),
        ("cor", "2.5", "nan", 13, "not a finite number"),
        ("cor", "2.5", "2.5x", 13, "'2.5x' is not a number"),
        ("cor", "CAPB      -0.8", "CAPBB -0.8", 14, "unknown row 'CAPBB'; did you mean 'CAPB'"),
        ("cor", "CAPB      -0.8", "CAPB", 14, "has no value"),
        ("cor", "CAPB      -0.8", "COST 2.5", 14, "duplicate entry.*line 13"),
        ("cor", "BUYB      CAPB", "X CAP 1   CAPB", 14, "unknown row 'CAP'"),
        ("cor", " L  CAPB", " L  CAPA", 7, "declared twice"),
        ("cor", " L  CAPB", " X  CAPB", 7, "row type"),
        ("cor", "MAKEB     DEMAND", "MAKEB     BUDGET", 18, "'MAKEB' is in the first-stage row"),
        ("cor", "COST      -7.0", "BUDGET 31", 23, "twice.*line 22"),
        ("cor", "BND       SELL", "BND       BUYB", 28, "twice.*line 27"),
        ("cor", "BND       SELL", "BND       sell", 28, "unknown column 'sell'"),
        ("cor", "BND       SELL", "BND", 28, "unknown column 'BND'"),
        ("cor", "BND       SELL", "SELL 1", 28, "unknown column '1'"),
        ("cor", " UP BND       SELL", " LO BND       BUYB", 28, "crossed"),
        ("cor", " UP BND       SELL", " SC BND       SELL", 28, "semi-continuous"),
        ("cor", "ENDATA", "QUADOBJ\n BUYA BUYA 1\nENDATA", 29, "QUADOBJ: quadratic"),
        ("cor", "ENDATA", "ENDATA\nNAME\nQMATRIX\n BUYA BUYA 1\nENDATA", 31, "quadratic"),
        ("cor", "RANGES", "RANGERS", 24, "unknown section"),
        ("cor", "ROWS", "OBJSENSE BEST\nROWS", 3, "expected MAX or MIN"),
        ("tim", "ENDATA", "    SELL STOCK LAST\nENDATA", 5, "three stages"),
        ("tim", "CAPA", "CAPC", 4, "unknown row"),
        ("tim", "BUYA ", "SELL ", 4, "out of order"),
        ("sto", "12.25", "12,25", 7, "decimal comma"),
        ("sto", "12.25", "nan", 7, "not a finite number"),
        ("sto", "12.25", "1 225", 7, "expected a column"),
        ("sto", "0.5 ", "-0.5", 6, "negative"),
        ("sto", "0.5 ", "0.4 ", 3, "sum to 0.9.*--normalize"),
        ("sto", "HIGH      USUAL", "HIGH      NORMAL", 9, "parent 'NORMAL'"),
        ("sto", "HIGH ", "LOW  ", 9, "named twice.*line 3"),
        ("sto", "BUYB      CAPB", "BUYC      CAPB", 8, "unknown column.*'BUYC'"),
        ("sto", "BUYB      CAPB", "RHS       DEMAND", 6, "'DEMAND' is given twice.*'USUAL'"),
        ("sto", "BUYB      CAPB", "RHS       BUDGET", 8, "'BUDGET' is random.*first-stage"),
        ("sto", "BUYB      CAPB", "MAKEA     BND", 8, "no UP, LO or FX bound of 'MAKEA'"),
        ("sto", "BUYB      CAPB", "SELL      BUDGET", 8, "'SELL' is in the first-stage row"),
        ("sto", "ENDATA", "INDEP NORMAL\n RHS DEMAND 1 2\nENDATA", 13, "two independent.*line 4"),
        ("sto", "ENDATA", "INDEP NORMAL\n RHS CAPA 1 -2\nENDATA", 13, "variance"),
        ("sto", "ENDATA", "INDEP DISCRETE\n RHS CAPA 1 500 1\nENDATA", 13, "expected a period"),
        ("sto", "ENDATA", "INDEP WEIBULL\nENDATA", 12, "'WEIBULL' is not supported"),
        ("sto", "ENDATA", "ENDATA\nINDEP DISCRETE", 13, "follows ENDATA"),
    ],
)
def test_a_fault_gets_its_file_line_and_cause(tmp_path, ending, old, new, line, cause):
    with pytest.raises(ts.InputError, match=rf"mill\.{ending}, line {line}: .*{cause}"):
        ts.read_smps(*save(tmp_path, **{ending: edited(ending, old, new)}))


@pytest.mark.parametrize(
    "header",
    ["CHANCE", "ICC", "SIMPLE", "ROBUST", "PLINQUAD", "NODES", "DISTRIB NORMAL"]
    + ["BLOCKS LINTR", "BLOCKS MVNORMAL", "INDEP SUB"],
)
def test_unsupported_sections_are_refused_by_name(tmp_path, header):
    name = header.replace("BLOCKS ", "").replace("INDEP ", "").split()[0]
    with pytest.raises(ts.InputError, match=f"line 12: {name}: .* not supported"):
        ts.read_smps(*save(tmp_path, sto=edited("sto", "ENDATA", f"{header}\nENDATA")))


@pytest.mark.parametrize("order", [(1, 0, 2), (0, 2, 1), (2, 1, 0), (0, 0, 2), (0, 1, 0)])
def test_files_in_the_wrong_order(tmp_path, order):
    paths = save(tmp_path)
    with pytest.raises(ts.InputError, match="line.*wrong order"):
        ts.read_smps(*(paths[i] for i in order))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"PK\x03\x04rest", "zip archive"),
        (b"STOCH\n\0\0\0", "NUL"),
        (gzip.compress(TEXT["sto"].encode())[:-30], "damaged or cut short"),
    ],
)
def test_files_that_are_not_text(tmp_path, content, cause):
    with pytest.raises(ts.InputError, match=f"mill.sto.*{cause}"):
        ts.read_smps(*save(tmp_path, sto=content))


def test_limits_on_size_and_memory(tmp_path, monkeypatch):
    padding = b"* padding\n" * 1000
    monkeypatch.setenv("TWOSTAGE_MAX_FILE_BYTES", "5000")
    for pack in (bytes, gzip.compress, bz2.compress):
        with pytest.raises(ts.InputError, match="limit of 5,000 bytes"):
            ts.read_smps(*save(tmp_path, sto=pack(padding + TEXT["sto"].encode())))
    monkeypatch.setenv("TWOSTAGE_MAX_MEMORY_BYTES", "50")
    with pytest.raises(ts.InputError, match="3 outcomes of 3 random entries.*memory limit"):
        ts.read_smps(*save(tmp_path))


LAWS = stoch(
    *("INDEP DISCRETE ADD", "  RHS DEMAND 1 LATER .5", "  RHS DEMAND 2 LATER .5"),
    *("INDEP GAMMA MULTIPLY", " UP BND SELL 1 LATER 2", "BLOCKS DISCRETE", " BL B LATER .5"),
    *("  RNG STOCK 1 CAPA 2", " FX BND MAKEB 1", " BL B LATER .5", "  SELL COST 1 CAPB 2"),
)
WORDS = sorted({word for text in (*TEXT.values(), LAWS) for word in text.split()})
WORDS += (
    "inf -inf nan 1e308 -1e30 0 -1 1,5 * $ ' EXPLICIT 'MARKER' 'INTORG' OBJNAME N FR BV".split()
)


@st.composite
def damaged(draw, text):
    """The text after a few changes to its lines, words or bytes."""
    lines = text.split("\n")
    for _ in range(draw(st.integers(1, 3))):
        i, j = (draw(st.integers(0, len(lines) - 1)) for _ in range(2))
        change = draw(st.sampled_from(["drop", "copy", "swap", "word", "word", "word"]))
        if change == "drop":
            lines[i] = ""
        elif change == "copy":
            lines.insert(i, lines[j])
        elif change == "swap":
            lines[i], lines[j] = lines[j], lines[i]
        else:
            parts = re.split("([ ,]+)", lines[i])
            parts[draw(st.integers(0, len(parts) - 1))] = draw(st.sampled_from(["", *WORDS]))
            lines[i] = "".join(parts)
    data = "\n".join(lines).encode(draw(st.sampled_from(["utf-8"] * 5 + ["utf-16"])))
    data = draw(st.sampled_from([bytes] * 9 + [gzip.compress]))(data)
    if draw(st.integers(0, 3)) == 0:
        at = draw(st.integers(0, len(data)))
        data = (
            data[:at]
            + draw(st.binary(max_size=4))
            + data[at + draw(st.sampled_from([0, 1, 999])) :]
        )
    return data


@pytest.mark.parametrize(("ending", "text"), [*TEXT.items(), ("sto", LAWS)], ids=[*TEXT, "laws"])
@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(data=st.data())
def test_damage_gives_a_model_or_an_input_error(tmp_path_factory, ending, text, data):
    folder, content = tmp_path_factory.getbasetemp(), data.draw(damaged(text))
    paths = save(folder, **{ending: content})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ts.InputWarning)
        try:
            if ending == "csv":
                (folder / "mill.csv").write_bytes(content)
                model = ts.read_scenarios(*paths[:2], folder / "mill.csv")
            else:
                model = ts.read_smps(*paths)
        except ts.InputError as error:
            assert "mill." in str(error)
            return
        try:
            assert model.sample(3).k == 3
            assert model.enumerate().k == model.scenario_count
        except ts.InputError as error:
            assert re.search("scenario|probabilities", str(error))


def many_outcomes():
    lines = ["SCENARIOS"]
    for i in range(8):
        lines.append(f" SC S{i} {f'S{i // 2}' if i % 3 else 'ROOT'} 0.125 LATER")
        lines += [f"  RHS DEMAND {i} CAPA {i / 2}", f"  SELL COST {-i}"]
    lines += ["BLOCKS", *(f" BL B{i % 2} LATER .25\n  SELL CAP{'AB'[i % 2]} {i}" for i in range(4))]
    lines += [f" BL B{i // 2} LATER .25" for i in range(4)]
    return stoch(*lines)


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(content=st.just(many_outcomes().encode()) | damaged(many_outcomes()))
def test_compiled_code_reads_records_as_python_does(tmp_path_factory, content):
    paths = save(tmp_path_factory.getbasetemp(), sto=content)

    def outcome(take):
        with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
            warnings.simplefilter("ignore", ts.InputWarning)
            patch.setattr("twostage.support.text._CHUNK", 300)
            patch.setattr(_records, "take_plain", take)
            try:
                laws = ts.read_smps(*paths).laws
            except ts.InputError as error:
                return str(error)
        return [(law.values.tolist(), law.p.tolist(), law.names) for law in laws]

    compiled = outcome(_records.take_plain)
    plain = outcome(lambda lines, start, *rest: start)
    # They decode ahead by different amounts, so of two faults either may meet the bad bytes first.
    refused = isinstance(compiled, str) and isinstance(plain, str)
    assert compiled == plain or (refused and "the text from here on is damaged" in compiled + plain)
    if content == many_outcomes().encode():
        assert [len(p) for _, p, _ in compiled] == [8, 4, 4]
