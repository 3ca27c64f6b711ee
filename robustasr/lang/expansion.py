"""Spelling a dictionary of plain phones with a model's biphones and triphones, within words, as HVite does."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from robustasr.lang.context import SILENCES, split_context


@dataclass(frozen=True)
class Expansion:
    """Which neighbours count. A unit that is nobody's context, such as `sp`, ends the word or is looked past."""

    left: bool = True
    right: bool = True
    past_free_units: bool = False


class ContextExpander:
    """Expands by `rule` for a model with the units `names`. With no rule, every spelling stays as it is.

    The result may name a triphone that the model lacks; `back_off` then finds its plain phone.
    """

    def __init__(self, names: Collection[str], rule: Expansion | None) -> None:
        self._rule = rule or Expansion()
        self._names = names
        parts = [split_context(name) for name in names] if rule else []
        dependent = [(left, centre, right) for left, centre, right in parts if left or right]
        lefts = {left for left, _, _ in dependent if left}
        rights = {right for _, _, right in dependent if right}
        self._contexts = lefts | rights
        self._dependent = {centre for _, centre, _ in dependent}
        self._uses_left = self._rule.left and bool(lefts)
        self._uses_right = self._rule.right and bool(rights)
        # A set with triphones and no biphones was trained across words. Silence is its nearest to a word's edge.
        self.is_cross_word = bool(dependent) and all(left and right for left, _, right in dependent)
        self.edge = min(SILENCES & lefts & rights, key="sil".__ne__, default="") if self.is_cross_word else ""

    @property
    def has_contexts(self) -> bool:
        return bool(self._dependent)

    def _neighbour(self, outwards: Sequence[str]) -> str:
        for phone in outwards:
            if phone in self._contexts:
                return phone
            if not (self._rule.past_free_units and phone in self._names):
                break
        return self.edge

    def expand(self, phones: Sequence[str]) -> tuple[str, ...]:
        """b a t sp -> b+a b-a+t a-t sp. A spelling that already names contexts is left alone."""
        if not self._dependent or any(split_context(phone)[1] != phone for phone in phones):
            return tuple(phones)
        expanded = []
        for index, phone in enumerate(phones):
            depends = phone in self._dependent
            left = self._neighbour(phones[:index][::-1]) if depends and self._uses_left else ""
            right = self._neighbour(phones[index + 1 :]) if depends and self._uses_right else ""
            expanded.append((f"{left}-" if left else "") + phone + (f"+{right}" if right else ""))
        return tuple(expanded)
