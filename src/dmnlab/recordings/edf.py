"""EDF and BDF, read a stretch at a time.

MNE-Python's reader resamples each requested stretch on its own when the rates are mixed, joins the two sides
of a pause without a word, takes an unknown unit for volts, and reads a whole file to find its annotations.
"""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy.signal import resample_poly

from dmnlab.recordings.channel_names import kind_of

_WIDTHS = {"label": 16, "sensor": 80, "unit": 8, "low": 8, "high": 8, "digital_low": 8, "digital_high": 8}
_WIDTHS |= {"filters": 80, "count": 8}
_NOTE = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)\0")


def decode(data: bytes) -> str:
    """Text in a recording's own files: UTF-8 as their formats ask, or Latin-1 as many programs write."""
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("latin1")


def _numbers(texts: np.ndarray) -> np.ndarray:
    return np.array([float(text.replace(",", ".")) for text in texts])


def _header(path: Path) -> tuple[str, dict[str, np.ndarray]]:
    """The general part as text, and each field of the signals as an array of text."""
    with path.open("rb") as file:
        general = file.read(256).decode("latin1").replace("\0", " ")
        if not (general.startswith(("0 ", "\xffBIOSEMI")) and general[252:].strip().isdecimal()):
            raise ValueError("it does not start with an EDF or BDF header")
        n = int(general[252:])
        return general, {
            name: np.array([decode(file.read(width)).replace("\0", " ").strip() for _ in range(n)])
            for name, width in _WIDTHS.items()
        }


class RawEdf(mne.io.BaseRaw):
    """The file's numbers at the rate of most of its channels. `rescale` turns them into volts.

    `units` and `rates` are each channel's own, `promised` is the length in seconds that the header gives,
    and the annotations are in the samples' time, with a "boundary" at each pause.
    """

    def __init__(self, path: Path) -> None:
        general, fields = _header(path)
        width, seconds = 3 if general[0] == "\xff" else 2, float(general[244:252].replace(",", "."))
        counts = _numbers(fields["count"]).astype(int)
        starts, record = width * (np.cumsum(counts) - counts), width * int(counts.sum())
        is_text = np.isin(fields["label"], ["EDF Annotations", "BDF Annotations"])
        kept, header = ~is_text & (counts > 0), 256 * (len(counts) + 1)
        if not kept.any() or seconds <= 0:
            raise ValueError("it holds annotations and no signal")
        # The header's own count of records is wrong in a file that was cut short, or never closed.
        if (n_records := (path.stat().st_size - header) // record) < 1:
            raise ValueError("it holds no samples")
        fields = {name: values[kept] for name, values in fields.items()}
        brain = np.array([not kind_of(label) for label in fields["label"]]) & (counts[kept] >= 50 * seconds)
        votes = Counter(counts[kept][brain if brain.any() else slice(None)].tolist())
        block = max(votes, key=lambda count: (votes[count], count))

        seen: Counter[str] = Counter()
        names = []
        for label in fields["label"].tolist():
            seen[label] += 1
            names.append(label + f" (copy {seen[label] - 1})" * (seen[label] > 1))
        info = mne.create_info(names, block / seconds, "eeg", verbose="error")
        edges = re.findall(r"LP:\s*(\d+\.?\d*)\s*(k?)", " ".join(fields["filters"][brain]))
        if limits := [float(hz) * (1000 if kilo else 1) for hz, kilo in edges if float(hz)]:
            dict.update(info, lowpass=min(float(np.median(limits)), info["lowpass"]))  # MNE has no setter
        low, high, digital_low, digital_high = (
            _numbers(fields[name]) for name in ("low", "high", "digital_low", "digital_high")
        )
        gain = (high - low) / np.where(digital_high == digital_low, 1, digital_high - digital_low)
        layout = {"header": header, "record": record, "n_records": n_records, "width": width, "block": block}
        layout |= {"starts": starts[kept], "counts": counts[kept], "volts": np.ones(len(names))}
        layout |= {"gain": gain, "offset": low - digital_low * gain}
        last = [n_records * block - 1]
        super().__init__(info, last_samps=last, filenames=[path], raw_extras=[layout], verbose="error")
        self.units = dict(zip(names, fields["unit"].tolist(), strict=True))
        self.rates = dict(zip(names, (counts[kept] / seconds).tolist(), strict=True))
        self.promised = float(general[236:244].strip() or -1) * seconds
        self._seconds, self._clock = seconds, seconds * np.arange(n_records)
        if is_text.any():
            self._annotate(path, list(zip(starts[is_text], width * counts[is_text], strict=True)))

    def rescale(self, volts: dict[str, float]) -> None:
        """Say how many volts one of the file's units is, by channel."""
        for name, factor in volts.items():
            self._raw_extras[0]["volts"][self.ch_names.index(name)] = factor

    def sample_time(self, clock: Any) -> np.ndarray:
        """Seconds of samples that lie before these clock times. Time in a pause does not count."""
        record = np.maximum(np.searchsorted(self._clock, clock, "right") - 1, 0)
        into = np.asarray(clock) - self._clock[record]
        last = record == len(self._clock) - 1
        return record * self._seconds + np.where(last, into, np.minimum(into, self._seconds))

    def _annotate(self, path: Path, places: list[tuple[int, int]]) -> None:
        layout, stamps, notes = self._raw_extras[0], [], []
        with path.open("rb", buffering=0) as file:
            for i in range(layout["n_records"]):
                found = []
                for start, size in places:
                    file.seek(layout["header"] + i * layout["record"] + start)
                    found += _NOTE.findall(file.read(size) + b"\0")
                # A record's first note has no text, and says when the record starts.
                stamps.append(float(found[0][0]) if found and found[0][2][:1] in b"\x14" else np.nan)
                for onset, length, texts in found:
                    words = filter(None, decode(texts).split("\x14"))
                    notes += [(float(onset), float(length or 0), text) for text in words]
        origin, steps = np.nan_to_num(stamps[0]), np.diff(stamps)
        paused = steps - self._seconds > max(0.002, 1 / self.info["sfreq"])
        if (steps > 0).all() and paused.any():
            self._clock = np.array(stamps) - origin
        onsets, lengths = (np.array([note[i] for note in notes]) for i in (0, 1))
        first, last = self.sample_time(onsets - origin), self.sample_time(onsets + lengths - origin)
        marks = mne.Annotations(first, last - first, [note[2] for note in notes])
        for before in np.flatnonzero(paused):
            marks.append((before + 1) * self._seconds, 0, "boundary")
        self.set_annotations(marks, emit_warning=False, verbose="error")

    def _read_segment_file(
        self, data: np.ndarray, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        layout = self._raw_extras[fi]
        block, width, record = layout["block"], layout["width"], layout["record"]
        rows = np.arange(len(layout["counts"]))[idx]
        slowest = layout["counts"][rows].min(initial=block)
        # The resampling filter reaches ten slow samples each way, so no stretch has edges of its own.
        margin = 0 if (layout["counts"][rows] == block).all() else 10 // slowest + 1
        first, last = max(start // block - margin, 0), min(-(-stop // block) + margin, layout["n_records"])
        offset = layout["header"] + int(first) * record
        records = np.fromfile(self.filenames[fi], "u1", int(last - first) * record, offset=offset)
        records = records.reshape(-1, record)
        out = data if mult is None else np.empty((len(rows), stop - start))
        for i, row in enumerate(rows):
            count = layout["counts"][row]
            values = records[:, layout["starts"][row] :][:, : width * count].ravel()
            if width == 3:
                low, middle, high = values.reshape(-1, 3).T
                values = low + 256 * middle.astype("i4") + 65536 * high.astype("i1").astype("i4")
            else:
                values = values.view("<i2")
            if count != block:
                values = resample_poly(values.astype(float), block, count, padtype="edge")
            values = values[start - first * block : stop - first * block]
            out[i] = (values * layout["gain"][row] + layout["offset"][row]) * layout["volts"][row]
        if mult is not None:
            data[:] = mult @ out
