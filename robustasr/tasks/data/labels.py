"""Merging, normalising and respelling files of transcripts and labels."""

from collections.abc import Sequence

from robustasr.errors import raise_problems
from robustasr.io.names import PLAIN_TEXT, check_output
from robustasr.io.text.labels import Labelled, read_labels, split_format, write_labels
from robustasr.io.text.lexicons import read_lexicon, write_lexicon
from robustasr.io.text.options import TranscriptOptions
from robustasr.lang.context import relabel, relabel_lexicon
from robustasr.lang.labels import Label
from robustasr.lang.normalise import Normaliser


def _merged(sources: Sequence[str], options: TranscriptOptions) -> Labelled:
    merged: Labelled = {}
    for source in sources:
        labelled = read_labels(source, options=options)
        repeated = [f"{source}: {key} is in an earlier input too" for key in labelled if key in merged]
        raise_problems("duplicate keys", repeated)
        merged |= labelled
    return merged


def _normalised(labels: Sequence[Label], normalise: Normaliser) -> list[Label]:
    """A timed label stays one label, so its parts are joined by `_`."""
    rewritten = []
    for label in labels:
        words = normalise.sentence([label.name])
        names = ["_".join(words)] if words and label.start is not None else words
        rewritten += [label._replace(name=name) for name in names]
    return rewritten


def copy_labels(sources: Sequence[str], target: str, options: TranscriptOptions, spell: str | None = None) -> None:
    """`spell` is a lexicon whose first pronunciations replace the words."""
    merged = _merged(sources, options)
    words = read_lexicon(spell).words if spell else {}
    if options.normalise_text:
        normalise = Normaliser(words)
        merged = {key: _normalised(labels, normalise) for key, labels in merged.items()}
    if spell:
        missing = [f"{key}: {x.name}" for key, row in merged.items() for x in row if x.name not in words]
        raise_problems(f"words are missing from {spell}", missing)
        merged = {key: [Label(unit) for x in row for unit in words[x.name][0].units] for key, row in merged.items()}
    write_labels(target, merged)


def relabel_file(source: str, target: str, scheme: str, holds_labels: bool) -> None:
    """`source` is a lexicon, unless `holds_labels` or its name says otherwise."""
    kind = split_format(source)[0]
    if not holds_labels and kind in ("text", "tsv", "csv"):
        check_output(target, PLAIN_TEXT._replace(what="a lexicon"))
        write_lexicon(target, relabel_lexicon(read_lexicon(source), scheme))
        return
    rewritten = {}
    for key, phones in read_labels(source).items():
        names = relabel([phone.name for phone in phones], scheme)
        rewritten[key] = [phone._replace(name=name) for phone, name in zip(phones, names, strict=True)]
    write_labels(target, rewritten, default=kind if kind in ("trn", "ctm", "mlf") or f"{kind}:" in source else "text")
