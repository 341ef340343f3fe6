"""The solve program on good and bad files."""

import bz2
import gzip
import io
import lzma
import re
import struct
import tarfile
import zipfile

import pytest

COMMAND = "src/tool/petscscg-solve"
BANNER = "%%MatrixMarket matrix coordinate real general\n"
GOOD = BANNER + "2 2 3\n1 1 2.0\n1 2 -1.0\n2 2 4.0\n"
RHS = "%%MatrixMarket matrix array real general\n2 1\n4\n8\n"
SYMMETRIC = BANNER.replace("general", "symmetric")
ROW_SUMS = "-ksp_type preonly -pc_type none -ksp_atol 1e30"  # x = b, under a tolerance that lets it be written


def tar(members, mode="w:gz"):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=mode) as archive:
        for name, text in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    return packed.getvalue()


def zipped(name, text):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(name, text)
    return packed.getvalue()


def huge_member():
    member = tarfile.TarInfo("A/A.mtx")
    member.size = 2**40
    return gzip.compress(member.tobuf() + GOOD.encode().ljust(4096))


FORMS = {
    "mark": b"\xef\xbb\xbf" + GOOD.encode(),
    "tabs": GOOD.replace(" ", "\t").encode(),
    "fortran": GOOD.replace("2.0", "0.2D+01").replace("4.0", "40.d-1").encode(),
    "old mac": GOOD.replace("\n", "\r").encode(),
    "no last newline": GOOD.strip().encode(),
    "long comment": GOOD.replace(BANNER, BANNER + "%" * 5000 + "\n").encode(),
    "gzip": gzip.compress(GOOD.encode()),
    "powershell": GOOD.replace("\n", "\r\n").replace("general", "general\r\n% \u010a \u4e0d").encode("utf-16"),
    "utf-16 big-endian, with no mark": GOOD.encode("utf-16-be"),
    "utf-16 little-endian, with no mark": GOOD.encode("utf-16-le"),
    "utf-16, with a long comment": GOOD.replace(BANNER, BANNER + "%" + "a\u4e0d\U0001d465" * 9000 + "\n").encode(
        "utf-16"
    ),
    "latin-1": GOOD.replace(BANNER, BANNER + "% P\u00e9clet\n").encode("latin-1"),
    "utf-32": GOOD.encode("utf-32"),
    "bzip2": bz2.compress(GOOD.encode()),
    "xz": lzma.compress(GOOD.encode()),
    "zip": zipped("A.mtx", GOOD),
    "tar": tar({"A/._A.mtx": "hidden", "A/A_x.mtx": RHS, "A/README": "", "A/A.mtx": GOOD}, "w"),
}
BAD = {
    "": ": the file is empty",
    "1 1 1\n": ":1: no %%MatrixMarket banner",
    BANNER.replace("real", "quaternion"): ":1: field 'quaternion'",
    BANNER: ":1: the file ends before its line of sizes",
    BANNER + "2 3 1\n1 1 1\n": ":2: the matrix is 2 x 3, not square",
    BANNER + "2 2 99999999999999999999\n": ":2: entry count 99999999999999999999 is out of range",
    BANNER + "2000000000 2000000000 1\n1 1 1\n": ":2: the header claims 2000000000 rows",
    BANNER + "2 2 2000000000\n1 1 1\n": ":3: the file ends after 1 of the 2000000000 entries",
    GOOD[:-4]: ":5: an entry must have 3 numbers",
    GOOD + "1 1 1\n": ":6: more entries than the 3",
    GOOD.replace("2 2 4", "3 2 4"): ":5: row index 3 is out of range",
    GOOD.replace("1 2 -", "1 0 -"): ":4: column index 0 is out of range",
    GOOD.replace("2.0", "2,0"): ":3: value '2,0' is not a decimal number",
    GOOD.replace("2.0", "nan"): ":3: value nan is not finite",
    GOOD.replace("2.0", "2" * 2000): ":3: the line is longer than",
    SYMMETRIC + "2 2 3\n2 1 5\n1 2 6\n1 1 1\n": ":4: the header claims a symmetry and the file has both triangles",
    SYMMETRIC + "3 3 3\n3 1 7\n2 1 5\n1 2 5\n": ":3: the header claims a symmetry and the file has both triangles",
    GOOD.encode("utf-16")[:-1]: ":5: the file ends within a character",
    GOOD.replace("4.0", "\udc00").encode("utf-16", "surrogatepass"): ":5: the text is not valid UTF-16",
    b"\x93NUMPY\x01\x00": ": this is NumPy's .npy format. Convert it",
    zipped("indices.npy", ""): ": this is SciPy's or NumPy's .npz format. Convert it",
    "A title, and a key\n 3 1 1 1 0\nRUA  2 2 3 0\n(3I5) (3I5) (3E15.8)\n": ": this is Harwell-Boeing",
    GOOD.replace("\n", "\n%%AMGX rhs\n", 1) + "4\n8\n": ":7: a column of numbers follows the matrix",
    "0 1 0 1\n0 0 2.00000000000000e+00\n1 1 4.00000000000000e+00\n": ": this is a matrix in hypre's IJ format. Convert",
    "5 6 5 6\r\n5 4 -1.0e+00\r\n": ": this is a matrix in hypre's IJ format",
    "0 1\n0 4.00000000000000e+00\n1 8.00000000000000e+00\n": ": this is a vector in hypre's IJ format. Join",
    b"MATLAB 5.0 MAT-file": ": this is MATLAB's .mat format",
    tar({"A/A.rb": GOOD}): ": the archive has no .mtx file",
    tar({"A.mtx": GOOD, "B.mtx": GOOD}): ": the archive has several matrices",
    tar({"A/A.mtx": GOOD[:-4]}): "(A/A.mtx):5: an entry must have 3 numbers",
    tar({"A/A.mtx": GOOD + "%" * 5000}, "w")[:2000]: ": the archive is truncated or damaged",
    huge_member(): ": the archive claims far more data",
    bz2.compress(BANNER.encode() + b" " * 40_000_000): ":2: it unpacks to over 100 times its size",
}


def read_dense(path):
    """A second reader, for well-formed files only. It gives the order and the entries."""
    banner, *lines = path.read_text().lower().splitlines()
    layout, field, symmetry = banner.split()[2:]
    sizes, *rows = [line.split() for line in lines if line.strip() and not line.lstrip().startswith("%")]
    m, n = int(sizes[0]), int(sizes[1])
    if layout == "array":
        first = {"general": lambda j: 0, "skew-symmetric": lambda j: j + 1}.get(symmetry, lambda j: j)
        places = [[i + 1, j + 1] for j in range(n) for i in range(first(j), m)]
        rows = [place + row for place, row in zip(places, rows, strict=True)]
    entries = [[0] * n for _ in range(m)]
    for i, j, *numbers in rows:
        i, j, value = int(i) - 1, int(j) - 1, 1 if field == "pattern" else complex(*map(float, numbers))
        entries[i][j] += value
        if symmetry != "general" and i != j:
            entries[j][i] += {"symmetric": value, "skew-symmetric": -value, "hermitian": value.conjugate()}[symmetry]
    return entries


def binary(build, integers, values, index=None):
    index = index or ("q" if build.has("USE_64BIT_INDICES") else "i")
    real = "f" if build.has("USE_REAL_SINGLE") else "d"
    parts = [part for value in values for part in ([value, 0] if build.has("USE_COMPLEX") else [value])]
    return struct.pack(f">{len(integers)}{index}{len(parts)}{real}", *integers, *parts)


def solution(run, folder, *arguments, **keywords):
    output = run(COMMAND, *arguments, "-o", folder / "x.mtx", **keywords)
    assert re.search(r"swi +\w+VERGED_\w+ +steps \d+ +residual \S+ +time", output) or "preonly" in output
    return [row[0] for row in read_dense(folder / "x.mtx")]


def test_every_sample_form(build, run, data, tmp_path):
    """With no preconditioner, preonly returns b = A 1: the row sums. Its transpose is told apart by them too."""
    paths = sorted((data / "matrix-market").glob("*.mtx"))
    assert paths
    for k, path in enumerate(paths):
        if "complex" in path.read_text().splitlines()[0].lower() and not build.has("USE_COMPLEX"):
            assert f"{path}:1: complex data" in run(COMMAND, path, status=2)
            continue
        rows = read_dense(path)
        sums = solution(run, tmp_path, path, ROW_SUMS, ranks=1 + k % 3)
        size = max(abs(value) for row in rows for value in row)
        assert sums == pytest.approx([sum(row) for row in rows], abs=1e-6 * size), path.name


@pytest.mark.parametrize("form", FORMS)
def test_forms_with_a_right_hand_side(run, tmp_path, form):
    (tmp_path / "A").write_bytes(FORMS[form])
    (tmp_path / "b").write_text(RHS)
    assert solution(run, tmp_path, "-f", tmp_path / "A", "-rhs", tmp_path / "b", ranks=2) == pytest.approx([3, 2])


@pytest.mark.brief
def test_petsc_binary(build, run, tmp_path):
    matrix = binary(build, [1211216, 2, 2, 3, 2, 1, 0, 1, 1], [2, -1, 4])
    (tmp_path / "A").write_bytes(matrix)
    (tmp_path / "b").write_bytes(binary(build, [1211214, 2], [4, 8]))
    run(COMMAND, tmp_path / "A", "-rhs", tmp_path / "b", "-o", tmp_path / "x", ranks=2)
    assert solution(run, tmp_path, tmp_path / "A", "-rhs", tmp_path / "x", ranks=3) == pytest.approx([1.75, 0.5])
    for content, cause in [
        (matrix[:-1], "ends within its values"),
        (binary(build, [1211216, 2, 2, 3, 2, 1, 0, 1, 7], [2, -1, 4]), "column index 7 is out of range"),
        (binary(build, [1211216, 2, 3, 0, 0, 0], []), "not square"),
        (binary(build, [1211216, 2**31 - 1, 2**31 - 1, 2**31 - 1, 1], []), "ends within its row lengths"),
        (binary(build, [1211216, 2, 2, 3, 2, 1, 0, 1, 1], [2, float("nan"), 4]), "value number 2 of its matrix"),
        (matrix + binary(build, [1211214, 3], [1, 2, 3]), "not a vector of length 2"),
        (binary(build, [1211214, 2], [4, 8]), "has no matrix"),
    ]:
        (tmp_path / "A").write_bytes(content)
        assert cause in run(COMMAND, tmp_path / "A", ranks=2, status=2)


@pytest.mark.parametrize("index", ["i", "q"])
def test_binary_with_its_right_hand_side_and_no_last_diagonal(build, run, tmp_path, index):
    matrix = binary(build, [1211216, 2, 2, 3, 2, 1, 0, 1, 0], [2, -1, 4], index)
    vector = binary(build, [1211214, 2], [4, 12], index)
    for content in matrix + vector, vector + matrix, gzip.compress(matrix + matrix + vector + vector):
        (tmp_path / "A").write_bytes(content)
        assert solution(run, tmp_path, tmp_path / "A", "-pc_type ilu") == pytest.approx([3, 2])
    assert "it holds more objects" in run(COMMAND, tmp_path / "A")


@pytest.mark.brief
def test_from_a_running_program(run, tmp_path):
    saved = tmp_path / "binaryoutput"
    first = run("examples/convdiff", "-level 4 -ksp_view_mat binary -ksp_view_rhs binary", ranks=2, cwd=tmp_path)
    again = run(COMMAND, saved, "-pc_type none -ksp_max_it 3 -ksp_monitor", ranks=2, status=1)
    direct = run("examples/convdiff", "-level 4 -ksp_max_it 3 -ksp_monitor", status=1)
    assert "CONVERGED" in first
    norms = [[float(n) for n in re.findall(r"Residual norm (\S+)", output)] for output in (again, direct)]
    assert len(norms[0]) == 4
    assert norms[0] == pytest.approx(norms[1], rel=1e-4)


@pytest.mark.brief
def test_right_hand_side_in_an_archive_or_as_second_file(run, tmp_path):
    archive, other = tmp_path / "A.tar.gz", tmp_path / "b.mtx"
    other.write_text(RHS.replace("4", "0"))
    for rhs in RHS, RHS.replace("2 1", "2 2") + "1\n1\n":
        archive.write_bytes(tar({"A/A_b.mtx": rhs, "A/A.mtx": GOOD}))
        assert solution(run, tmp_path, archive, ranks=2) == pytest.approx([3, 2])
    assert "b is the first of its 2 columns" in run(COMMAND, archive)
    assert solution(run, tmp_path, archive, other) == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("symmetry", "entries", "sums"),
    [
        ("symmetric", ["2 1 5", "1 2 5", "1 1 1", "3 3 2"], [6, 5, 2]),
        ("symmetric", ["2 1 5", "1 3 7"], [12, 5, 7]),
        ("symmetric", ["2 1 2", "2 1 3", "1 2 5"], [5, 5, 0]),
        ("skew-symmetric", ["2 1 5", "1 2 -5"], [-5, 5, 0]),
    ],
)
def test_symmetry_over_both_triangles(run, tmp_path, symmetry, entries, sums):
    (tmp_path / "A").write_text("\n".join([BANNER.replace("general", symmetry) + f"3 3 {len(entries)}", *entries]))
    assert solution(run, tmp_path, tmp_path / "A", ROW_SUMS) == pytest.approx(sums)


@pytest.mark.parametrize("k", range(len(BAD)))
def test_bad_file_gets_one_message(run, tmp_path, k):
    text, message = list(BAD.items())[k]
    (tmp_path / "A").write_bytes(text if isinstance(text, bytes) else text.encode())
    (tmp_path / "x").write_text("an earlier solution")
    output = run(COMMAND, tmp_path / "A", "-o", tmp_path / "x", ranks=1 + k % 3, status=2)
    assert output.count(f"{tmp_path / 'A'}{message}") == 1, output
    assert (tmp_path / "x").read_text() == "an earlier solution"


def test_other_faults(run, tmp_path):
    good, cut, long = tmp_path / "good", tmp_path / "cut", tmp_path / "long"
    good.write_text(GOOD)
    cut.write_bytes(FORMS["gzip"][:-12])
    long.write_text("%%MatrixMarket matrix array real general\n3 1\n1\n2\n3\n")
    for arguments, message in [
        ([tmp_path / "absent"], "cannot open"),
        ([tmp_path], "cannot read"),
        ([cut], "compressed data are truncated"),
        ([good, "-rhs", long], "not a vector of length 2"),
        ([good, "-o", tmp_path / "absent" / "x"], "cannot write"),
    ]:
        assert message in run(COMMAND, *arguments, ranks=2, status=2)
    assert "DIVERGED_ITS" in run(COMMAND, good, "-ksp_max_it 0", status=1)


IDENTITY = "%%MatrixMarket matrix coordinate real general\n3 3 3\n1 1 1\n2 2 1\n3 3 1\n"
COLUMNS = {
    "numpy": b"# b\n1.500000000000000000e+00\n-2.000000000000000000e+00\n3.000000000000000000e+02\n",
    "numpy, complex": b" (1.5+0.0j)\n (-2+0j)\n (3e2-0j)\n",
    "printed": b"[ 1.5 -2.\n 300. ]",
    "row": b"1.5,-2,300",
    "pandas": b",0\n0,1.5\n1,-2.0\n2,300.0\n",
    "R": b'"","x"\n"1",1.5\n"2",-2\n"3",300\n',
    "Fortran": b"  0.15D+01 -0.2D+01\n  0.3D+03\n",
    "spreadsheet": b"\xef\xbb\xbfLoads of 2026;\r\nb;\r\n1.5;\r\n-2;\r\n300;\r\n;\r\n",
    "UTF-16": "1.5\r\n-2\r\n300\r\n".encode("utf-16"),
}
BAD_COLUMNS = {
    ",0\n0,\n1,\n2,\n": "an index beside an empty column",
    'i;b\r\n1;""\r\n2;""\r\n3;""\r\n': "an index beside an empty column",
    "0\t\n1\t\n2\t\n": "an index beside an empty column",
    "1,5\n2,25\n3,5\n": ":1: this may be a decimal comma",
    "1.5\n2\n1,300.5\n": ":3: the file has 4 numbers",
    "1\n2\n": "the file has 2 numbers, and the matrix 3 rows",
    "0\n1\n2\n3\n": "If the first is a header",
    "1\nN/A\n3\n": ":2: value 'N/A' is not a decimal number",
    "1\nnan\n3\n": ":2: value nan is not finite",
    "1\n(2)\n3\n": ":2: value (2) may be a negative number",
    "N/A\n2\n3\n": "The line with 'N/A' was taken for a header",
    "": "no numbers",
}


@pytest.mark.parametrize("form", COLUMNS)
def test_a_plain_column(run, tmp_path, form):
    (tmp_path / "A").write_text(IDENTITY)
    (tmp_path / "b").write_bytes(COLUMNS[form])
    assert solution(run, tmp_path, tmp_path / "A", tmp_path / "b") == pytest.approx([1.5, -2, 300])


@pytest.mark.parametrize("text", BAD_COLUMNS)
def test_a_bad_column(run, tmp_path, text):
    (tmp_path / "A").write_text(IDENTITY)
    (tmp_path / "b").write_text(text)
    assert BAD_COLUMNS[text] in run(COMMAND, tmp_path / "A", tmp_path / "b", status=2)
