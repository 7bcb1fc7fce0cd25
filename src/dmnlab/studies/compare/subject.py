"""One person: three recordings, through every method, in every state."""

from dataclasses import dataclass

import numpy as np

from dmnlab.cohort import Subject
from dmnlab.preprocessing.eeg import clean_eeg
from dmnlab.sources.eeg_model import eeg_model
from dmnlab.studies.compare import instruments, measures
from dmnlab.studies.compare.measures import METHODS
from dmnlab.studies.compare.parameters import Settings

INSTRUMENTS = ("truth", "depth", "EEG", "MEG MNE", "MEG LCMV", "MEG dSPM")


@dataclass
class Result:
    """One person's signals and readings. A last axis of 3 is a `Reading`: value, chance and spread.

    Attributes
    ----------
    signals : array (n_instruments, n_states, 2, n_times)
        The PCC and the MPFC as each of INSTRUMENTS gives them, with unit variance.
    components : array (n_states, n_sources)
        Each source's correlation with the PCC's independent component of EEG envelopes.
    readings, ideal : array (n_states, n_methods, 3)
        Each of METHODS through its paper's instrument, and on the true moments (NaN for ICA).
    spectra : array (n_instruments, n_states, 2, n_bands, 3)
        PLV and power correlation, band by band.
    """

    states: tuple[str, ...]
    signals: np.ndarray
    components: np.ndarray
    readings: np.ndarray
    ideal: np.ndarray
    spectra: np.ndarray
    notes: list[str]


def analyse_subject(subject: Subject, settings: Settings) -> Result:
    """Record one brain, find its two nodes with each instrument, and measure how they are related.

    >>> from dmnlab._examples import compare
    >>> analyse_subject(compare.person, compare.settings).readings.shape
    (10, 8, 3)
    """
    session, seed = subject.load(), settings.seed
    blocks, depth = session.blocks, session.ieeg.sessions[0]
    eeg = clean_eeg(session.eeg.raw, seed=seed)
    model = eeg_model(eeg.info, voxel_mm=settings.voxel_mm, grid_mm=settings.grid_mm)
    maps, at_mpfc = zip(*instruments.eeg_components(eeg, model, blocks, seed), strict=True)
    meg_nodes, spans, meg_notes = instruments.meg_nodes(session.meg, blocks, seed)
    signals = np.array(
        [
            [session.moments[:, block] for block in blocks.values()],
            [depth.read(block.start, block.stop) for block in blocks.values()],
            instruments.eeg_nodes(eeg, model, blocks),
            *meg_nodes,
        ],
        float,
    )
    signals = (signals / signals.std(axis=-1, keepdims=True)).astype(np.float32)

    readings, ideal = np.full((2, len(blocks), len(METHODS), 3), np.nan)
    for k, m in np.ndindex(readings.shape[:2]):
        method = list(METHODS.values())[m]
        if method.measure is None:
            readings[k, m] = at_mpfc[k]
            continue
        pair = signals[INSTRUMENTS.index(method.instrument), k]
        by_beats = method.measure is measures.granger
        readings[k, m] = measures.granger(pair, spans[k]) if by_beats else method.measure(pair)
        ideal[k, m] = method.measure(signals[0, k])
    spectra = np.array([[measures.spectra(pair) for pair in pairs] for pairs in signals])
    notes = [f"EEG: {note}" for note in eeg.notes] + [f"MEG: {note}" for note in meg_notes]
    return Result(tuple(blocks), signals, np.array(maps), readings, ideal, spectra, notes)
