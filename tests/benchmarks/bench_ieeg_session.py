"""One intracranial session of real size, from its EDF file to the claims."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import mne
import numpy as np
from measure import peak_mb, timed
from pyPTE.core.pyPTE import PTE
from scipy import signal

from dmnlab.preprocessing.ieeg_labels import Labelling
from dmnlab.recordings.ieeg import IeegRecording
from dmnlab.simulation.das import simulated_person
from dmnlab.studies.das import claims, group
from dmnlab.studies.das.epochs import BANDS, HIGH_GAMMA
from dmnlab.studies.das.parameters import Settings
from dmnlab.studies.das.subject import measure_recording, session_starts

# With this reach every channel joins a network, which is the most work.
SETTINGS = Settings(Labelling(reach_mm=20))


def plain_epoch(data):
    """The measures of one epoch from SciPy and pyPTE, without their floors. Returns theta PLV."""

    def filtered(values, edges, kind="bandpass"):
        return signal.sosfiltfilt(signal.butter(4, edges, kind, fs=1000, output="sos"), values)

    for line in range(60, 500, 60):
        data = filtered(data, (line - 2, line + 2), "bandstop")
    locking = {}
    for name, (low, high) in BANDS.items():
        band = filtered(data, (low, high)) if low else filtered(data, high, "lowpass")
        unit = np.exp(1j * np.angle(signal.hilbert(band)))[:, 1000:-1000]
        locking[name] = np.abs(unit @ unit.conj().T) / unit.shape[1]
    envelope = sum(np.abs(signal.hilbert(filtered(data, band))) for band in HIGH_GAMMA)
    np.corrcoef(filtered(envelope, 4, "lowpass"))
    PTE(data[:, 1000:-1000], binning=16)
    return locking["theta"]


def analyse(session):
    pooled = group.combine({"one": measure_recording(IeegRecording([session]), SETTINGS)})
    return pooled, claims.judge(pooled)


def run() -> list[dict]:
    (session,) = simulated_person(0, 0, n_electrodes=22, n_lists=25).sessions
    n_channels = len(session.channels)
    with tempfile.TemporaryDirectory() as folder:
        # Two minutes on disk, read over and over, cost as much to read as the whole session would.
        path = Path(folder) / "session.edf"
        info = mne.create_info(n_channels, 1000, "seeg")
        mne.io.RawArray(session.read(0, 120_000), info, verbose="error").export(path, verbose="error")
        raw = mne.io.read_raw_edf(path, verbose="error")

        def read(start, stop):
            return raw.get_data(start=start % 110_000, stop=start % 110_000 + stop - start)

        session = replace(session, read=read)
        measure_recording(IeegRecording([session]), replace(SETTINGS, max_epochs=2, max_words=2))  # compiles
        _, seconds = timed(partial(analyse, session))
        memory = peak_mb()
        starts = session_starts(session, SETTINGS)[0]["rest"][:2]
        plain = [timed(partial(plain_epoch, read(start - 1000, start + 5000))) for start in starts]
        pairs = measure_recording(
            IeegRecording([session]), replace(SETTINGS, max_epochs=2, max_words=2)
        ).pairs
    theta = np.mean([values for values, _ in plain], axis=0)[pairs.i, pairs.j]
    return [
        {
            "task": f"Every Das analysis of one session, {n_channels} channels and 25 lists",
            "peer": "SciPy filters and pyPTE",
            "ours_s": seconds,
            "peer_s": 75 * float(np.mean([took for _, took in plain])),
            "peak_mb": memory,
            "agreement": f"theta PLV within {np.abs(theta - pairs['rest plv theta']).max():.3f}",
            "note": "Peer timed on 2 of 75 epochs and scaled; it takes PTE of all pairs, but has no floors, "
            "word windows or statistics",
        }
    ]


if __name__ == "__main__":
    print(*run(), sep="\n")
