"""HTK configurations, translated into front-end steps. A setting that cannot be honoured is refused by name."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Any

from robustasr.errors import RobustAsrError, located, some
from robustasr.features.mel import band_centres
from robustasr.features.options import CepstrumOptions, CmvnOptions, DeltaOptions, FbankOptions, PlpOptions
from robustasr.frontend.stored_steps import fbank_step, plp_step
from robustasr.io.atomic import StrPath
from robustasr.io.htk.config_file import read_values
from robustasr.io.htk.kinds import TICKS_PER_SECOND, Kind, rate_of_period
from robustasr.io.options import AudioInput
from robustasr.settings import Step

log = logging.getLogger(__name__)

_BASES = ("MFCC", "FBANK", "PLP")


@dataclass(frozen=True)
class HtkConfig:
    """`values` are HTK's settings by name, with its defaults filled in."""

    name: str
    values: dict[str, Any]

    @property
    def starts_from_audio(self) -> bool:
        """Whether it says how to analyse a waveform. One for HVite may only name a kind, or switches."""
        values = self.values
        return bool(values["TARGETKIND"] and values["TARGETRATE"]) and values["SOURCEKIND"] in ("", "WAVEFORM", "ANON")

    @property
    def kind(self) -> Kind:
        with located(self.name):
            if not (self.values["TARGETKIND"] and self.values["TARGETRATE"]):
                raise RobustAsrError("TARGETKIND and TARGETRATE must be set")
            if not self.starts_from_audio:
                raise RobustAsrError(f"SOURCEKIND = {self.values['SOURCEKIND']} is not honoured; WAVEFORM is")
            kind = Kind.parse(self.values["TARGETKIND"])
            if kind.base not in _BASES or (kind.base == "FBANK" and "0" in kind) or not kind.is_valid:
                raise RobustAsrError(
                    f"TARGETKIND = {self.values['TARGETKIND']} is not honoured; MFCC, PLP and FBANK are, with "
                    "_E _0 _D _A _T _Z, and with _N after _D and one of _E and _0"
                )
            return kind

    @property
    def _normalised_columns(self) -> int:
        """The statics apart from log energy."""
        return self.values["NUMCHANS"] if self.kind.base == "FBANK" else self.values["NUMCEPS"] + ("0" in self.kind)

    @property
    def columns(self) -> int:
        kind = self.kind
        return (self._normalised_columns + ("E" in kind)) * (kind.order + 1) - ("N" in kind)

    @property
    def compress(self) -> bool:
        return self.values["SAVECOMPRESSED"] or "C" in self.values["TARGETKIND"].split("_")

    @property
    def source_rate(self) -> int | None:
        """SOURCERATE in Hz, if it is set."""
        period = self.values["SOURCERATE"]
        if period and not 13 <= period <= 1e4:
            raise RobustAsrError(f"{self.name}: SOURCERATE is the sample period in units of 100 ns: 625 for 16 kHz")
        return rate_of_period(period) if period else None

    def with_kind(self, kind: Kind) -> "HtkConfig":
        return replace(self, values={**self.values, "TARGETKIND": str(kind)})

    def audio_input(self, given: AudioInput) -> AudioInput:
        """`given`, completed by what the configuration says about channels and headerless files."""
        if self.values["STEREOMODE"] and given.channel is None:
            given = replace(given, channel="0" if self.values["STEREOMODE"] == "LEFT" else "1")
        if self.values["SOURCEFORMAT"] != "NOHEAD" or given.raw_rate:
            return given
        if not self.source_rate:
            raise RobustAsrError(f"{self.name}: SOURCEFORMAT = NOHEAD needs SOURCERATE, the sample period in 100 ns")
        order = {"": "auto", "VAX": "little"}.get(self.values["BYTEORDER"], "big")
        return replace(given, raw_rate=self.source_rate, raw_byte_order=order)

    def _sample_period(self, rate: int) -> float | None:
        """The period that HCopy takes audio at `rate` Hz to have; None where that is the true one and whole."""
        true = TICKS_PER_SECOND / rate
        period = self.values["SOURCERATE"] or (math.floor(true) if self.values["SOURCEFORMAT"] == "HTK" else true)
        if self.source_rate and not math.isclose(period, true, rel_tol=0.01):
            log.warning(
                "%s: SOURCERATE stands for %d Hz, and the audio is at %d Hz. As in HCopy, it is not resampled but "
                "taken to be at that rate; to resample it give --sample-rate %d",
                *(self.name, self.source_rate, rate, self.source_rate),
            )
        return None if period == true == round(true) else float(period)

    def _fbank(self, rate: int) -> FbankOptions:
        values, energy = self.values, "E" in self.kind
        return FbankOptions(
            frame_length=values["WINDOWSIZE"] / 1e4,
            frame_shift=values["TARGETRATE"] / 1e4,
            window="hamming" if values["USEHAMMING"] else "rectangular",
            preemphasis=values["PREEMCOEF"],
            remove_dc=values["ZMEANSOURCE"],
            spectrum="power" if values["USEPOWER"] else "magnitude",
            num_bins=values["NUMCHANS"],
            low_freq=max(values["LOFREQ"], 0.0),
            high_freq=max(values["HIFREQ"], 0.0),
            warp=values["WARPFREQ"],
            warp_low=values["WARPLCUTOFF"],
            warp_high=values["WARPUCUTOFF"],
            energy=energy,
            raw_energy=values["RAWENERGY"],
            normalise_energy=values["ENORMALISE"] and energy,
            energy_scale=values["ESCALE"],
            silence_floor=values["SILFLOOR"],
            sample_period=self._sample_period(rate),
        )

    def _static_steps(self, kind: Kind, rate: int) -> list[Step]:
        values, fbank = self.values, self._fbank(rate)
        if kind.base == "FBANK":
            return [fbank_step(fbank)]
        cepstrum = CepstrumOptions(num_ceps=values["NUMCEPS"], c0="0" in kind, lifter=values["CEPLIFTER"])
        if kind.base == "PLP":
            plp = PlpOptions(
                lpc_order=values["LPCORDER"], compression=values["COMPRESSFACT"], cepstral_scale=values["CEPSCALE"]
            )
            return [fbank_step(fbank), plp_step(plp, cepstrum, band_centres(rate, fbank))]
        if values["CEPSCALE"] != 1:
            raise RobustAsrError("CEPSCALE is honoured only for PLP")
        return [fbank_step(fbank), Step.of("cepstrum", cepstrum, style="htk", energy="E" in kind)]

    def delta_window(self, order: int) -> int:
        for name in ("ACCWINDOW", "THIRDWINDOW")[: max(0, order - 1)]:
            if self.values[name] != self.values["DELTAWINDOW"]:
                raise RobustAsrError(f"{name} is honoured only if it equals DELTAWINDOW")
        return int(self.values["DELTAWINDOW"])

    def steps(self, rate: int) -> list[Step]:
        """What HCopy does to audio at `rate` Hz."""
        kind = self.kind
        with located(self.name):
            steps = self._static_steps(kind, rate)
            if "Z" in kind:  # HTK leaves log energy out of the mean subtraction
                columns = f"0-{self._normalised_columns - 1}" if "E" in kind else None
                steps.append(Step.of("cmvn", CmvnOptions(columns=columns)))
            if kind.order:
                steps.append(Step.of("deltas", DeltaOptions(order=kind.order, window=self.delta_window(kind.order))))
            if "N" in kind:
                steps.append(Step("drop-energy", {"order": kind.order}))
        return steps


def read_htk_config(*paths: StrPath) -> HtkConfig:
    return HtkConfig(some(map(str, paths)), read_values(paths))
