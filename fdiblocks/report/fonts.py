"""Find installed fonts for names in scripts that Matplotlib's own font lacks."""

from functools import cache
from typing import Any

_STAND_IN = "Last Resort"
"""This font claims every character, and draws a box for each."""


def families_for(text: str) -> list[str]:
    """Matplotlib's font families, then installed ones for the characters that these lack."""
    from matplotlib import font_manager, rcParams

    families = list(rcParams["font.family"])
    missing = {character for character in text if not character.isascii()}
    for family in families if missing else ():
        path = font_manager.findfont(font_manager.FontProperties(family=[family]))
        missing -= _characters(path)
    # One font for all of a name looks better than the first font for each character.
    while missing and (found := _best_font(frozenset(missing))):
        families.append(found[0])
        missing -= found[1]
    return families


def apply(artist: Any) -> None:
    """Give each text of a Matplotlib Figure or Axes the fonts that it needs."""
    from matplotlib import rcParams
    from matplotlib.text import Text

    for text in artist.findobj(Text):
        if extra := families_for(text.get_text())[len(rcParams["font.family"]) :]:
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *extra])))


@cache
def _best_font(wanted: frozenset[str]) -> tuple[str, frozenset[str]] | None:
    """The family that has the most of these characters, and which it has."""
    best, has = "", frozenset[str]()
    for family, path in _installed():
        if len(found := wanted & _characters(path)) > len(has):
            best, has = family, found
        if has == wanted:
            break
    return (best, has) if has else None


def _installed() -> list[tuple[str, str]]:
    """Each upright font's family and file: the regular ones first, and those without serifs."""
    from matplotlib import font_manager

    def plainest_first(font: Any) -> tuple[Any, ...]:
        return font.weight != 400, "Sans" not in font.name, "Mono" in font.name, font.name

    _add_new_fonts()
    fonts = sorted(font_manager.fontManager.ttflist, key=plainest_first)
    return [(f.name, f.fname) for f in fonts if f.style == "normal" and _STAND_IN not in f.name]


@cache
def _add_new_fonts() -> None:
    """Matplotlib lists the fonts once, so it misses any that were installed later."""
    from matplotlib import font_manager

    known = {font.fname for font in font_manager.fontManager.ttflist}
    for path in set(font_manager.findSystemFonts()) - known:
        try:
            font_manager.fontManager.addfont(path)
        except (OSError, RuntimeError, ValueError):  # damaged, or of a kind that it cannot draw
            continue


@cache
def _characters(path: str) -> frozenset[str]:
    from matplotlib.font_manager import get_font

    try:
        return frozenset(map(chr, get_font(path).get_charmap()))
    except (OSError, RuntimeError):
        return frozenset()
