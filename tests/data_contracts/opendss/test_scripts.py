"""A script is someone else's: it is read as the engine would, but may do nothing else."""

import pytest
from dss import DSS

from data_contracts.opendss.interpreter import Interpreter
from data_contracts.opendss.syntax import words

HEAD = "new circuit.c basekv=12.47 bus1=a\nnew line.l bus1=a bus2=b\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """In this process, for speed. Gives the interpreter, once it has left the model's folder be."""
    model, scratch = tmp_path / "Model", tmp_path / "scratch"
    (model / "Data").mkdir(parents=True)
    scratch.mkdir()
    monkeypatch.chdir(scratch)

    def interpret(text, **files):
        (model / "Master.dss").write_bytes(text if isinstance(text, bytes) else text.encode())
        for name, content in files.items():
            (model / "Data" / name.replace("_", ".")).write_text(content)
        engine = DSS.NewContext()
        engine.AllowChangeDir, engine.AllowEditor, engine.DataPath = False, False, str(scratch)
        before, interpreter = (
            set(tmp_path.rglob("*")),
            Interpreter(engine, scratch, lambda place: None),
        )
        interpreter.run_file(model / "Master.dss")
        copies = {scratch / name for name, _ in interpreter.script.data}
        assert set(tmp_path.rglob("*")) - before <= copies
        return interpreter

    return interpret


@pytest.mark.parametrize(
    "line",
    [
        "a=1 b = 2,c=3 , 4",
        "x=(1 2 +) y=[1, 2 | 3] z={a b} 'q r' n=\"it's\"",
        "file=a/b\\c.csv!comment",
        "name=l(r:p1-2)\tnext=1 // comment",
        "m=[1 2",
    ],
)
def test_lines_are_split_as_the_engine_splits_them(line):
    parser, theirs = DSS.NewContext().Parser, []
    parser.CmdString = line
    while (word := (parser.NextParam, parser.StrValue))[1]:
        theirs.append(word)
    assert [(word.name, word.value) for word in words(line)] == theirs


def test_windows_paths_variables_and_short_names_work(run):
    read = run(
        "\ufeffClear\r\n/* new nonsense\r\n*/\r\nvar @kw=(10 4 *)\r\n"
        + HEAD
        + "Redir DATA\\loads\r\nredirect C:\\Work\\Model\\data\\MORE.DSS\r\nLoad.x.pf=.9 kv=12\r\n",
        Loads_dss="new loadshape.s npts=2 mult=(file=Shape.CSV col=2)\nnew load.x 3 b\n~ kw=@kw",
        shape_csv="0,.5\n1,.7\n",
        more_dss="batchedit load..* dai=s",
    )
    circuit = read.engine.ActiveCircuit
    circuit.Loads.Name, circuit.LoadShapes.Name = "x", "s"
    assert (read.errors, read.warnings) == ([], [])
    assert (circuit.Loads.kW, circuit.Loads.PF, circuit.Loads.daily) == (40, 0.9, "s")
    assert circuit.LoadShapes.Pmult.tolist() == [0.5, 0.7]
    assert read.origins["load.x"].line == 2


def test_nothing_is_shown_started_or_written(run, tmp_path):
    read = run(
        HEAD
        + f"""new loadshape.s npts=2 mult=[1 2] act=dblsave
        new loadshape.t 2 1 [1 2]
        ~ action=s
        new generator.g bus1=b kw=1 debug=yes shaftm=lib.so
        new storage.s bus1=b dynadll=lib.so
        new monitor.m line.l
        new energymeter.e line.l action=zonedump
        set casename=x demandinterval=yes tracecontrol=yes recorder=yes querylog=yes log=yes
        set datapath="{tmp_path}" editor=touch
        solve mode=yearly number=1000000
        monitor.m.action=save
        show voltages
        exp voltages {tmp_path}/v.csv
        sa circuit dir={tmp_path}/saved
        dump
        dos touch {tmp_path}/ran
        fileedit Master.dss
        alignfile Master.dss
        cvrtloadshapes type=dbl"""
    )
    assert read.errors == []
    assert {"show", "export", "save", "doscmd", "action", "shaftmodel"} <= read.passed_over.keys()


@pytest.mark.parametrize(
    "lines",
    [
        "new generator.g bus1=b UserModel=lib.so",
        "new pvsystem.p bus1=b\n~ userm='lib.so'",
        "new generator.g bus1=b\nnew line.m bus1=b bus2=c\ngenerator.g.u=lib.so",
        "new generator.g bus1=b\nnew line.m bus1=b bus2=c\nselect generator.g\nuserm=lib.so",
        "new generator.g bus1=b h=1 1 lib.so",
        "new generator.g bus1=b\nvar @p=usermodel\nbatchedit generator..* @p=lib.so",
    ],
)
def test_no_spelling_loads_a_library(run, lines):
    read = run(HEAD + lines)
    ((place, cause),) = read.errors
    assert place.line == 3 + lines.count("\n") and "would load the library 'lib.so'" in cause
    assert "lib.so" not in "".join(read.script.commands)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("new line.m bus1=b bus2=c linecode=none_such", "not found"),
        ("new line.m bus1=b lenght=3", "'lenght' is no property of a line"),
        ("new line.m bus1=b length=far", "the engine says"),
        ("nwe line.m", "'nwe' is no command"),
        ("new lien.m", "'lien' is no kind of element"),
        ("redirect Mastre.dss", "is not found; did you mean 'Master.dss'?"),
        ("redirect \\\\server\\share\\x.dss", "is not found"),
        ("redirect master.dss", "the files name each other"),
        ("redirect Data", "is not a file"),
        ("rephase startline=line.l", "writes files"),
    ],
)
def test_a_fault_names_its_file_and_line(run, line, cause):
    ((place, told),) = run(HEAD + line).errors
    assert place.file.endswith("Master.dss") and place.line == 3 and cause in told
