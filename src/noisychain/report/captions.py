"""A figure's caption. Whatever draws a thing also explains it, so the caption describes only what is drawn.

The sentences are the lines of the figure's `get_label()`, and go into the metadata of its files.
"""

from typing import Any

from noisychain.basics.array_types import Figure


def explain(part: Any, sentence: str) -> None:
    """Add a sentence, once, to the caption of a figure or of a panel's figure."""
    sentences = part.figure.get_label().splitlines()
    part.figure.set_label("\n".join(dict.fromkeys([*sentences, " ".join(sentence.split())])))


def _footnotes(figure: Figure) -> list[str]:
    return [sentence for sentence in str(figure.get_label()).splitlines() if sentence.startswith("[")]


def footnote(part: Any, text: str) -> str:
    """Move a text to the caption. Returns the mark that stands for it, such as [1]."""
    text = " ".join(text.split()) + "."
    texts = [note.partition(" ")[2] for note in _footnotes(part.figure)] + [text]
    mark = f"[{texts.index(text) + 1}]"
    explain(part, f"{mark} {text}")
    return mark


def caption_of(figure: Figure) -> str:
    """All that was explained, with the footnotes last."""
    notes = _footnotes(figure)
    return " ".join([*(line for line in str(figure.get_label()).splitlines() if line not in notes), *notes])
