"""What an MEG system adds to a brain: its sensors, a seated head, noise, eyes and a heart."""

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans, rotation, translation
from scipy.signal import lfilter
from scipy.spatial import KDTree

from dmnlab.anatomy import fsaverage
from dmnlab.errors import InputError
from dmnlab.recordings.meg import MegRecording
from dmnlab.sources.meg_forward import template_scalp

# MNE's name for the helmet, and its origin in the coordinates of a well-seated head (metres).
_HELMETS = {"elekta": ("neuromag", (0.0, -0.003, 0.050)), "ctf": ("ctf275", (0.0, 0.015, 0.056))}
_CLEARANCE = 0.012
_PLANAR_BASELINE, _AXIAL_BASELINE = 0.0168, 0.05


def seated_sensors(system: str, rng: np.random.Generator | None = None, *, sfreq: float = 200.0) -> mne.Info:
    """The real sensors of an "elekta" (306) or "ctf" (274) system around the template head.

    With `rng` the head is shifted by a few millimetres and turned by a few degrees, as people are,
    but never into the helmet's wall. The CTF helmet has no reference sensors.

    >>> seated_sensors("elekta").get_channel_types().count("grad")
    204
    """
    if system not in _HELMETS:
        raise InputError(f"There is no MEG system {system!r}. Choose 'elekta' or 'ctf'.")
    name, origin = _HELMETS[system]
    helmet = mne.channels.read_meg_canonical_info(name)
    info = mne.create_info(helmet.ch_names, sfreq, helmet.get_channel_types())
    for channel, known in zip(info["chs"], helmet["chs"], strict=True):
        channel.update(loc=known["loc"].copy(), coil_type=known["coil_type"])
    seat = translation(*origin)
    if rng is not None:
        scalp = KDTree(apply_trans(np.linalg.inv(fsaverage.head_to_mni()), template_scalp() / 1e3))
        while True:
            seat = translation(*rng.normal(origin, 0.004)) @ rotation(*np.radians(rng.normal(0, 3, 3)))
            if scalp.query(apply_trans(seat, _locations(info)[:, :3]))[0].min() > _CLEARANCE:
                break
    info["dev_head_t"] = mne.Transform("meg", "head", seat)
    return info


def _locations(info: mne.Info) -> np.ndarray:
    return np.array([channel["loc"] for channel in info["chs"]])


def _planar(info: mne.Info) -> np.ndarray:
    return np.array([channel["unit"] == FIFF.FIFF_UNIT_T_M for channel in info["chs"]])


def _magnet(info: mne.Info, position: np.ndarray, moment: np.ndarray) -> np.ndarray:
    """What each channel reads of a magnetic dipole (device coordinates), taking its loops as points."""
    loc = _locations(info)
    centre, across, normal = loc[:, :3], loc[:, 3:6], loc[:, 9:12]

    def flux(where: np.ndarray) -> np.ndarray:
        offset = where - position
        distance = np.linalg.norm(offset, axis=1, keepdims=True)
        field = 3 * offset * (offset @ moment)[:, None] / distance**5 - moment / distance**3
        return 1e-7 * (field * normal).sum(axis=1)

    step = across * _PLANAR_BASELINE / 2
    axial = np.array([ch["coil_type"] & 0xFFFF == FIFF.FIFFV_COIL_CTF_GRAD for ch in info["chs"]])
    single = flux(centre) - axial * flux(centre + _AXIAL_BASELINE * normal)
    return np.where(_planar(info), (flux(centre + step) - flux(centre - step)) / _PLANAR_BASELINE, single)


def noise_density(info: mne.Info) -> np.ndarray:
    """Each channel's white noise per root hertz: about 3.5 fT/cm or 5 fT, varying between channels.

    >>> print(f"{np.median(noise_density(seated_sensors('ctf'))) * 1e15:.0f} fT")
    5 fT
    """
    # A helmet's channels keep their quality from one recording to the next.
    quality = np.random.default_rng(len(info["chs"])).lognormal(0, 0.15, len(info["chs"]))
    return np.where(_planar(info), 3.5e-13, 5e-15) * quality


def room_fields(info: mne.Info) -> np.ndarray:
    """Patterns (n_channels, 6) of machines 3 m away, each about 100 fT at a magnetometer."""
    room = np.random.default_rng(0).normal(size=(6, 2, 3))
    room /= np.linalg.norm(room, axis=2, keepdims=True)
    return np.transpose([_magnet(info, 3 * where, 3e-5 * moment) for where, moment in room])


def sensor_noise(info: mne.Info, n_times: int, rng: np.random.Generator) -> np.ndarray:
    """An empty room, (n_channels, n_times) float32: white sensor noise and slow outside interference."""
    noise = rng.standard_normal((len(info["chs"]), n_times), np.float32)
    noise *= (noise_density(info) * np.sqrt(info["sfreq"] / 2))[:, None].astype(np.float32)
    pole = np.exp(-2 * np.pi / info["sfreq"])  # flat below 1 Hz
    drift = lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.standard_normal((6, n_times)))
    noise += (3 * room_fields(info)).astype(np.float32) @ drift.astype(np.float32)
    return noise


def _bumps(times: np.ndarray, onsets: np.ndarray, shape: list[tuple[float, float, float]]) -> np.ndarray:
    """A sum of Gaussians (delay, width, height) after each onset."""
    wave = np.zeros_like(times)
    for onset in onsets:
        near = slice(*np.searchsorted(times, [onset - 0.6, onset + 0.6]))
        for delay, width, height in shape:
            wave[near] += height * np.exp(-0.5 * ((times[near] - onset - delay) / width) ** 2)
    return wave


def artefacts(info: mne.Info, n_times: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Blinks and heartbeats: their fields (n_channels, 2) and their time courses (2, n_times), peak 1."""
    times = np.arange(n_times) / info["sfreq"]
    count = int(2 * times[-1]) + 2
    blinks = _bumps(times, np.cumsum(1 + rng.exponential(3, count)), [(0, 0.07, 1)])
    beats = np.cumsum(rng.uniform(0.8, 1.1) * rng.normal(1, 0.03, count))
    heart = _bumps(
        times, beats, [(-0.17, 0.025, 0.1), (0, 0.012, 1), (0.03, 0.012, -0.25), (0.27, 0.045, 0.25)]
    )

    to_device = np.linalg.inv(info["dev_head_t"]["trans"])
    eyes = sum(
        _magnet(info, apply_trans(to_device, [side * 0.032, 0.085, -0.005]), np.array([side, 0.0, 0.3]))
        for side in (-1, 1)
    )
    chest = _magnet(info, apply_trans(to_device, [-0.03, 0.03, -0.3]), rng.normal([1, 0.5, 0.5], 0.2))
    fields = np.transpose([eyes, chest])
    single = ~_planar(info)
    peak = np.abs(fields[single] if single.any() else 0.04 * fields).max(axis=0)
    return fields / peak * [2.5e-12, 1.5e-12], np.array([blinks, heart])


def record(
    info: mne.Info, brain: np.ndarray, rng: np.random.Generator, *, empty_room_s: float = 120.0
) -> MegRecording:
    """A session and its empty room. `brain` (n_channels, n_times) is the brain's field, in T and T/m.

    The session adds noise, blinks and heartbeats, and has an EOG and an ECG channel.
    """
    n_times = brain.shape[1]
    fields, waves = artefacts(info, n_times, rng)
    data = brain + sensor_noise(info, n_times, rng) + fields.astype(np.float32) @ waves.astype(np.float32)
    raw = mne.io.RawArray(data, info.copy(), verbose=False)
    leads = (waves + 0.02 * rng.standard_normal(waves.shape)) * [[2e-4], [1e-3]]
    extra = mne.io.RawArray(
        leads, mne.create_info(["EOG", "ECG"], info["sfreq"], ["eog", "ecg"]), verbose=False
    )
    raw.add_channels([extra], force_update_info=True)
    room = sensor_noise(info, round(empty_room_s * info["sfreq"]), rng)
    trans = mne.Transform("head", "mri", fsaverage.head_to_mni())
    return MegRecording(raw, mne.io.RawArray(room, info.copy(), verbose=False), trans)
