"""Draws SVG with gnuplot.

gnuplot never sees users' text, which it could take for markup, a macro or a shell command. It gets
a token of the same length, and the text takes the token's place in the parsed SVG.
"""

import re
import subprocess
import xml.etree.ElementTree as xml
from collections.abc import Iterable, Sequence

from user_text import Refusal, printable

SVG = "{http://www.w3.org/2000/svg}"
XLINK_HREF = "{http://www.w3.org/1999/xlink}href"
FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif"
LONGEST_TEXT = 40

STYLE = """
set encoding utf8
set border 3 linecolor rgb '#8b949e'
set tics nomirror out scale 0.5, 0 textcolor rgb '#424a53'
set grid xtics ytics back linetype 1 linewidth 1 linecolor rgb '#e6e9ed'
set xtics offset 0, 0.3
set xlabel offset 0, 0.5
set ylabel offset 1, 0
set key reverse Left samplen 2 spacing 1.2 textcolor rgb '#1f2328'
"""


class Plot:
    def __init__(self, description: str, width: int, height: int) -> None:
        self._description = description
        self._texts: dict[str, str] = {}
        terminal = f"svg size {width},{height} noenhanced rounded font 'Helvetica,13'"
        self._script = [f"set terminal {terminal} background '#ffffff'", STYLE]

    def add(self, *commands: str) -> None:
        self._script += commands

    def text(self, text: str) -> str:
        """A gnuplot string that will show `text`."""
        shown = printable(text)
        if len(shown) > LONGEST_TEXT:
            shown = shown[: LONGEST_TEXT - 1] + "…"
        token = f"T{len(self._texts)}".ljust(len(shown), "n")
        self._texts[token] = shown
        return f"'{token}'"

    def data(self, points: Iterable[Sequence[float]]) -> str:
        """The name of a data block that holds the points."""
        name = f"$data{len(self._script)}"
        lines = (" ".join(f"{number:.9g}" for number in point) for point in points)
        self.add("\n".join([f"{name} << END", *lines, "END"]))
        return name

    def tics(self, axis: str, tics: Iterable[tuple[float, str]]) -> None:
        self.add(f"set {axis}tics ({', '.join(f'{self.text(t)} {at:.9g}' for at, t in tics)})")

    def _run(self) -> bytes:
        script = "\n".join([*self._script, ""]).encode()
        try:
            done = subprocess.run(
                ["gnuplot", "--default-settings"], input=script, capture_output=True
            )
        except FileNotFoundError as error:
            raise Refusal("gnuplot is missing. Debian has it in gnuplot-nox.") from error
        # From a pipe, gnuplot can go on after an error and end with status 0.
        if done.returncode or b"</svg>" not in done.stdout or re.search(rb"\^\s*\n", done.stderr):
            said = " ".join(done.stderr.decode(errors="replace").split())
            raise Refusal(f"gnuplot could not draw '{self._description}': {said}")
        return done.stdout

    def svg(self, name: str) -> str:
        """It stands alone or inside HTML. `name` keeps its ids apart from other plots'."""
        root = xml.fromstring(self._run())
        _prune(root)
        for element in root.iter():
            element.tag = element.tag.removeprefix(SVG)
            element.text = self._texts.get((element.text or "").strip(), element.text)
            if "id" in element.attrib:
                element.set("id", f"{name}-{element.attrib['id']}")
            if XLINK_HREF in element.attrib:
                element.set("href", f"#{name}-{element.attrib.pop(XLINK_HREF)[1:]}")
            element.attrib.pop("font-family", None)
        root.attrib.update({"xmlns": SVG[1:-1], "font-family": FONT, "role": "img"})
        root.set("aria-label", printable(self._description))
        return xml.tostring(root, encoding="unicode")


def _prune(root: xml.Element) -> None:
    """Drops gnuplot's own names, which show as tooltips, and what is empty or unused."""
    used = {element.attrib[XLINK_HREF][1:] for element in root.iterfind(f".//*[@{XLINK_HREF}]")}
    for parent in list(root.iter()):
        for child in list(parent):
            tag = child.tag.removeprefix(SVG)
            if (
                (parent.tag == f"{SVG}defs" and child.get("id") not in used)
                or (tag in ("title", "desc") and "gnuplot" in (child.text or "").lower())
                or (tag == "g" and len(child) == 0)
            ):
                parent.remove(child)
