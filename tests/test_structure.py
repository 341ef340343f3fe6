"""The layers of docs/architecture.md, held to the includes and to the symbols of the objects."""

import graphlib
import re
import subprocess

from scgbench.launch import ROOT

FOLDERS = re.findall(r"^\| `src/ksp/(\w+)/`", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)


def test_the_manual_lists_every_folder():
    assert sorted(FOLDERS) == sorted(path.name for path in (ROOT / "src" / "ksp").iterdir() if path.is_dir())


def test_a_folder_includes_only_the_main_headers_of_those_below_it():
    includes = [
        (path, *found)
        for path in (ROOT / "src" / "ksp").glob("*/*")
        for found in re.findall(r'#include "(.+)/(.+)"', path.read_text())
    ]
    assert includes
    for path, folder, header in includes:
        assert header == f"{folder}.h", path
        assert FOLDERS.index(folder) > FOLDERS.index(path.parent.name), path


def test_no_files_call_each_other_in_a_circle(build):
    objects = [*build.path.glob("src/libpetscscg.so*.p/ksp_*.o"), *build.path.glob("src/libkernels_*.p/*.o")]
    sources = {f"ksp_{path.parent.name}_{path.name}.o" for path in (ROOT / "src" / "ksp").glob("*/*.c")}
    owners, uses = {}, {}
    for path in filter(lambda path: path.name in sources, objects):  # a build may keep the objects of deleted files
        for *_, kind, symbol in map(str.split, subprocess.check_output(["nm", "-g", path], text=True).splitlines()):
            if kind == "U":
                uses.setdefault(path.name, set()).add(symbol)
            elif symbol.startswith(("SCG", "SWI", "KSP")):
                owners[symbol] = path.name
    calls = {name: {owners[symbol] for symbol in symbols if symbol in owners} for name, symbols in uses.items()}
    assert any(calls.values())
    graphlib.TopologicalSorter(calls).prepare()  # it names a circle in its error
