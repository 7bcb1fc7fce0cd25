"""One person's sessions, reduced to a table of channels and a table of pairs."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from dmnlab.cohort import LeftOut, Subject
from dmnlab.errors import MAX_GB, InputError
from dmnlab.preprocessing.ieeg import Epoch, find_artefacts, read_epoch
from dmnlab.preprocessing.ieeg_labels import Labelling, channel_pairs, label_channels
from dmnlab.recordings.ieeg import IeegRecording, IeegSession
from dmnlab.studies.das.epochs import BANDS, HIGH_GAMMA, measure_epochs
from dmnlab.studies.das.parameters import Settings
from dmnlab.studies.das.windows import CONDITIONS, WORD_S, condition_starts, memory_starts

# Epochs are screened this many at a time, against their own usual amplitude.
_BATCH = 32


@dataclass
class Result:
    """Means over epochs. Columns are named `CONDITION MEASURE BAND`, with ` floor` added for chance.

    `channels` has all of a person's channels, with `power` as log10 of a share of the variance. `pairs`
    has the columns of `channel_pairs`, with `plv`, `correlation`, `envelope` (at rest), `outflow` and
    `inflow` in bits, and `same_label`: whether the dataset itself puts both channels in one region.
    `n_epochs` counts by condition.
    """

    channels: pd.DataFrame
    pairs: pd.DataFrame
    n_epochs: dict[str, int]
    notes: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)


class _Means:
    """Running means that skip NaN, over sessions that each hold some of the channels."""

    def __init__(self, n_channels: int) -> None:
        self._n = n_channels
        self._tallies: dict[str, np.ndarray] = {}

    def add(self, name: str, stack: list[np.ndarray], rows: np.ndarray) -> None:
        values = np.array(stack)
        ndim = values.ndim - 1
        total, count = self._tallies.setdefault(name, np.zeros((2, *[self._n] * ndim)))
        where, finite = np.ix_(*[rows] * ndim), np.isfinite(values)
        total[where] += values.sum(axis=0, dtype=float, where=finite)
        count[where] += finite.sum(axis=0)

    def items(self) -> Iterator[tuple[str, np.ndarray]]:
        for name, (total, count) in self._tallies.items():
            yield name, total / np.where(count > 0, count, np.nan)


def all_channels(recording: IeegRecording, labelling: Labelling) -> pd.DataFrame:
    """Every channel of a person's sessions once, labelled, at its position in the first that has it."""
    tables = [session.channels for session in recording.sessions]
    return label_channels(pd.concat(tables).drop_duplicates("name"), labelling)


def session_starts(session: IeegSession, settings: Settings) -> tuple[dict[str, np.ndarray], list[str]]:
    """The first samples of every kind of epoch that a session has two of, and notes on what is not used.

    >>> from dmnlab._examples import das
    >>> starts, notes = session_starts(das.session, das.settings)
    >>> [len(starts[name]) for name in CONDITIONS]
    [3, 3, 3]
    """
    rng = np.random.default_rng([settings.seed, session.n_samples])
    starts = condition_starts(session, settings.epoch_s, rng, align_to_words=settings.align_to_words)
    notes = []
    available = len(starts["rest"])
    if len(session.lists) and (lost := session.lists.usable.sum() - available):
        notes.append(f"{lost} lists lie too near an end of the recording for the filters' margin")
    if 0 < settings.max_epochs < available:
        starts = {name: values[: settings.max_epochs] for name, values in starts.items()}
        notes.append(f"only the first {settings.max_epochs} of {available} epochs are used (`max_epochs`)")
    starts |= memory_starts(session, settings.max_words, rng)
    if few := [name for name, values in starts.items() if len(values) < 2]:
        notes.append(f"fewer than two epochs, and so no chance level, for: {', '.join(few)}")
    return {name: values for name, values in starts.items() if name not in few}, notes


def screened_epochs(
    session: IeegSession,
    starts: np.ndarray,
    seconds: float,
    rows: np.ndarray,
    reject_sd: float,
    lost: np.ndarray,
) -> Iterator[Epoch]:
    """The epochs of the channels `rows`, not `good` where they hold an artefact.

    `lost`, (2, all channels), is raised by the epochs that were unusable as read, and by those rejected.
    """
    length = round(seconds * session.sfreq)
    for batch in np.array_split(starts, -(-len(starts) // _BATCH)):
        epochs = [read_epoch(session.read, int(k), length, session.sfreq, session.mains, rows) for k in batch]
        spoilt = find_artefacts(epochs, reject_sd) if reject_sd else np.zeros((len(batch), len(rows)), bool)
        for epoch, bad in zip(epochs, spoilt, strict=True):
            lost[:, rows] += [~epoch.good, bad]
            yield replace(epoch, good=epoch.good & ~bad)


def _add_session(session: IeegSession, settings: Settings, person: str, out: Result, means: _Means) -> None:
    where = f"session {session.name}"
    index = pd.Index(out.channels["name"]).get_indexer(session.channels["name"])
    network = out.channels.network.to_numpy()[index]
    starts, notes = session_starts(session, settings)
    out.notes += [f"{where}: {note}" for note in notes]
    problems = {
        f"its rate of {session.sfreq:g} Hz is too low for the gamma band": session.sfreq <= 160,
        f"it does not hold two epochs of {settings.epoch_s:g} s with a second on each side": "rest"
        not in starts,
        "fewer than two of its channels are in a network": (network != "").sum() < 2,
    }
    if reasons := [reason for reason, found in problems.items() if found]:
        out.left_out.append(LeftOut(person, where, "; ".join(reasons)))
        return
    if session.sfreq <= 2 * HIGH_GAMMA[-1][1]:
        out.notes.append(f"{where}: no high-gamma analysis at {session.sfreq:g} Hz")
    if not session.mains:
        out.notes.append(f"{where}: the mains frequency is not given, so both 50 and 60 Hz are removed")

    bands = BANDS | {"slow": (settings.slow_from_hz, 4.0)}
    variance, lost, powers = _Means(len(index)), np.zeros((2, len(index)), int), []
    for kind, samples in starts.items():
        full = kind in CONDITIONS
        rows = np.flatnonzero(network != "" if full else network == "DMN")
        if len(rows) < 2:
            continue
        out.n_epochs[kind] = out.n_epochs.get(kind, 0) + len(samples)
        seconds = settings.epoch_s if full else WORD_S
        epochs = screened_epochs(session, samples, seconds, rows, settings.reject_sd, lost)
        stacks = defaultdict(list)
        used = bands if full else {"slow": bands["slow"]}
        dmn = network[rows] == "DMN"
        for name, values in measure_epochs(epochs, dmn, used, broadband=full, envelopes=kind == "rest"):
            if values.ndim == 2:
                means.add(f"{kind} {name}", [values], index[rows])
            else:
                stacks[name].append(values)
        if full:
            variance.add("variance", stacks["variance"], rows)
        powers += [(f"{kind} {name}", stack, rows) for name, stack in stacks.items() if name != "variance"]
    # Z-scoring changes no phase, so it is applied to the powers alone.
    scale = dict(variance.items())["variance"]
    volts = pd.Series(np.sqrt(scale)).median()
    if volts < 1e-7 or volts > 1e-2:
        out.notes.append(
            f"Warning: {where}: a typical channel's SD is {volts:.2g} V, so the file's unit is probably "
            "wrong. No result depends on it, but figures in µV do."
        )
    for name, stack, rows in powers:
        means.add(name, [values / scale[rows] for values in stack], index[rows])
    why = ("flat, missing or marked bad there", f"a spike or artefact beyond {settings.reject_sd:g} SD")
    for n_bad, reason in zip(lost, why, strict=True):
        for count in np.unique(n_bad[n_bad > 0]):
            what = f"{where}, {count} epochs of {', '.join(session.channels['name'][n_bad == count])}"
            out.left_out.append(LeftOut(person, what, reason))


def _check_size(recording: IeegRecording, n_channels: int, settings: Settings) -> None:
    """Refuse, from the headers alone, a person who would not fit in memory."""
    for session in recording.sessions:
        window = (settings.epoch_s + 2) * session.sfreq
        n_epochs = len(session.lists) or session.n_samples / session.sfreq / settings.epoch_s
        n_epochs = min(n_epochs, settings.max_epochs or n_epochs)
        # Rough bytes: tables of all pairs, the epochs in hand, and the chapter's walk through one pair.
        in_hand = (64 + 4 * min(n_epochs, _BATCH)) * len(session.channels) * window
        gb = (2000 * n_channels**2 + in_hand + 180 * n_epochs * window) / 1e9
        if gb > MAX_GB:
            raise InputError(
                f"Session {session.name}, with {n_channels} channels and {n_epochs:.0f} epochs at "
                f"{session.sfreq:g} Hz, needs about {gb:.0f} GB, and the limit is {MAX_GB}. Set "
                "`max_epochs`, leave out contacts with `exclude`, or resample the file to 1 kHz."
            )


def measure_recording(recording: IeegRecording, settings: Settings, person: str = "") -> Result:
    """Every analysis of the paper on one person's sessions.

    >>> from dmnlab._examples import das
    >>> measure_recording(das.recording, Settings(max_epochs=2, max_words=2)).n_epochs["encoding"]
    2
    """
    channels = all_channels(recording, settings.labelling)
    _check_size(recording, len(channels), settings)
    pairs = channel_pairs(
        channels, same_region=settings.same_region, shared_contacts=settings.shared_contacts
    )
    out = Result(channels, pairs, {}, list(recording.notes), list(recording.left_out))
    outside = channels["name"][channels.network == ""]
    if len(channels) - len(outside) < 2:
        raise InputError(
            f"{len(channels) - len(outside)} of {len(channels)} channels lie in a network, and a pair needs "
            "two. Check that the positions are in MNI space, or raise `reach_mm`."
        )
    if len(outside):
        out.notes.append(
            f"{len(outside)} of {len(channels)} channels are in no network: {', '.join(outside)}"
        )
    means = _Means(len(channels))
    for session in recording.sessions:
        _add_session(session, settings, person, out, means)
    if not out.n_epochs:
        reasons = "; ".join(f"{item.what}: {item.reason}" for item in out.left_out[len(recording.left_out) :])
        raise InputError(f"No session can be analysed ({reasons}).")

    i, j = pairs.i.to_numpy(), pairs.j.to_numpy()
    region = channels.region.to_numpy()
    by_channel, by_pair = {}, {"same_label": (region[i] == region[j]) & (region[i] != "")}
    for name, mean in means.items():
        if mean.ndim == 1:
            by_channel[name] = np.log10(mean)
        elif " pte " in name:
            by_pair[name.replace("pte", "outflow")] = mean[i, j]
            by_pair[name.replace("pte", "inflow")] = mean[j, i]
        else:
            by_pair[name] = (mean[i, j] + mean[j, i]) / 2
    channels = pd.concat([channels, pd.DataFrame(by_channel)], axis=1)
    return replace(out, channels=channels, pairs=pd.concat([pairs, pd.DataFrame(by_pair)], axis=1))


def analyse_subject(subject: Subject, settings: Settings) -> Result:
    """Load a person and run `measure_recording`.

    >>> from dmnlab._examples import das
    >>> pairs = analyse_subject(das.person, das.settings).pairs.query("network_j == 'DMN'")
    >>> bool(pairs["rest plv slow"].mean() > pairs["rest plv slow floor"].mean())  # as planted
    True
    """
    return measure_recording(subject.load(), settings, subject.name)
