"""Moving targets. Each bearing is a Kalman update, and the process noise forgets what was wrong."""

from collections.abc import Sequence
from math import hypot, inf, sqrt
from statistics import median

import numpy as np

from ....outcome import STARTED, Outcome
from ....sensing.ray import Ray
from ....sets.matrices import Array
from ....sets.stacks import dot, trace
from ....settings.settings import Settings
from ...constants import (
    AGILITY_RISE,
    ASTRAY,
    DISPUTES,
    DOUBTFUL,
    LARGEST_BIAS,
    LATELY,
    LINEAR_REACH,
    MISSES,
    NEAREST,
    RESIDUAL_BEARINGS,
    SHARPER,
    WILD,
)
from ...estimate import Estimate
from ...motion import at_rest, predict, too_late
from ...profile import Report
from ...roster import Roster
from ...track import Track
from ...warnings import poor_geometry
from ..doubts import warnings_at, wrong_ranges
from ..gate import NEWS, SAME
from ..jumps import JUMPED, Miss, gone_wrong, heading_jump
from ..profile import ELSEWHERE, REPEAT, CalibratedProfile
from ..rays import (
    COUNT,
    RANGE,
    TIME,
    VARIANCE,
    Look,
    Sighting,
    look,
    packed,
    parallax,
    places,
    range_interval,
)
from ..sensor import Sensor
from . import imm
from .calibrating import Calibrator
from .fusion import choose_density, contradict, fuse, gated
from .kalman import densities, moved, start_on_ray, take_ranges, updated
from .messages import published, unpacked
from .tracks import Beliefs, TrackArrays


class MovingProfile(CalibratedProfile):
    """A track's `filter` is the sensor of its newest ray."""

    def __init__(self, settings: Settings, roster: Roster, tracks: dict[str, Track]) -> None:
        super().__init__(settings, roster, tracks)
        self.arrays, self._calibrator = TrackArrays(settings), Calibrator()
        self._by_row: dict[int, Track] = {}
        self._astray: dict[Sensor, dict[Sighting, tuple[Track, float]]] = {}

    def configure(self, settings: Settings) -> None:
        self._calibrator.add_latency(settings.sensor_latency - self.settings.sensor_latency)
        super().configure(settings)
        self.arrays.settings = settings

    def start(self, track: Track, time: float, center: Array, covariance: Array) -> None:
        self._begin(track, time)
        a, row, track.borrowed = self.arrays, track.row, True
        a.state[row], a.covariance[row] = at_rest(center, covariance, self.settings)

    def forget_peer(self, slot: int) -> None:
        self.arrays.reserve(0, slot)
        self.arrays.peer_agreed[:, slot] = False

    def observe(self, tracks: Sequence[Track], rays: Sequence[Ray]) -> list[Outcome]:
        """Work in rounds, each with the next ray of every track."""
        outcomes, rounds = [REPEAT] * len(rays), list[dict[int, Sighting]]()
        turns, latest = dict[Track, int](), dict[Track, float]()
        for index, (track, ray) in enumerate(zip(tracks, rays, strict=True)):
            if not track.started:
                self._begin(track, ray.time)
                outcomes[index] = STARTED
            held = latest.get(track) or self.arrays.time.item(track.row)
            time = latest[track] = max(held, ray.time)
            if time - ray.time > self.settings.motion_max_delay:
                outcomes[index] = too_late(time - ray.time, self.settings)
            elif sighting := self._sighting(track, ray):
                turn = turns[track] = turns.get(track, -1) + 1
                rounds += [{}] * (turn == len(rounds))
                rounds[turn][index] = sighting
        for chosen in rounds:
            first = np.array([outcomes[index] is STARTED for index in chosen])
            with np.errstate(all="ignore"):
                squares = self._observe([tracks[i] for i in chosen], list(chosen.values()), first)
            for index, square in zip(chosen, squares.tolist(), strict=True):
                if outcomes[index] is not STARTED:
                    outcomes[index] = self._graded(tracks[index], square)
        return outcomes

    def hear(
        self, tracks: Sequence[Track], estimates: Sequence[Estimate], now: float
    ) -> list[Outcome]:
        self._now = now
        with np.errstate(all="ignore"):
            theirs, scales, refusals = unpacked(estimates, self.settings)
            if refusals:
                tracks = [each for index, each in enumerate(tracks) if index not in refusals]
                estimates = [each for index, each in enumerate(estimates) if index not in refusals]
            outcomes = self._hear(tracks, estimates, theirs, scales) if tracks else []
        for index, refusal in refusals.items():
            outcomes.insert(index, refusal)
        return outcomes

    def report(self, tracks: Sequence[Track], time: float | None) -> list[Report]:
        if not tracks:
            return []
        a, rows = self.arrays, np.array([track.row for track in tracks])
        with np.errstate(all="ignore"):
            self._calibrator.fit(self._now, a)
            self._settle(rows[a.stale[rows]])
            beliefs = a.held(rows)
            if time is not None:
                beliefs = moved(a, rows, beliefs, np.full(len(rows), time))
            total, bias = published(beliefs, a, rows)
        scales = a.scale * a.shrink[rows] ** (self.settings.method == "cce")
        state, total_, bias_ = (
            map(tuple, each.reshape(len(rows), -1).tolist())
            for each in (beliefs.state, total, bias)
        )
        return list(zip(beliefs.time.tolist(), state, total_, scales.tolist(), bias_, strict=True))

    def learnt(self) -> dict[str, float]:
        if (found := super().learnt()) and self.tracks:
            noises = self.arrays.density[[track.row for track in self.tracks.values()]]
            found["motion.acceleration_noise"] = float(np.median(noises))
        return found

    def doubts(self) -> list[str]:
        a, settings, found = self.arrays, self.settings, super().doubts()
        tracks = [t for t in self.tracks.values() if t.bearings and a.rays[t.row, 0, COUNT]]
        rows = np.array([track.row for track in tracks], dtype=int)
        ranges = a.ranges(rows, held := a.held(rows)) + 1e-30
        # A lone sensor learns a range only by swerving harder than the target does.
        ours = np.maximum(
            dot(a.swerve[rows], a.swerve[rows]) * LATELY, settings.motion_acceleration_noise
        )
        lone = (a.crowd[rows] == 1.0) & (np.diff(a.rays[rows, :, TIME]) < 0.0).all(axis=1)
        poor = lone & (a.density[rows] > SHARPER * ours)
        poor |= a.range_spreads(rows, held) > LINEAR_REACH * ranges
        for track, vague, distance in zip(tracks, poor, ranges.tolist(), strict=True):
            if vague and not a.sight[track.row, RANGE]:
                found.append(poor_geometry(track))
            if a.range_streak[track.row] >= MISSES:
                found.append(wrong_ranges(track))
            found += warnings_at(
                track, distance, hypot(*a.residual[track.row]), track.filter, settings
            )
        return found

    def _begin(self, track: Track, time: float) -> None:
        a, row = self.arrays, track.row
        track.started, self._by_row[row] = True, track
        a.reserve(row)
        a.clear(row)
        a.time[row], a.density[row] = time, self.settings.motion_acceleration_noise

    def _observe(self, tracks: Sequence[Track], rays: Sequence[Sighting], first: Array) -> Array:
        """Take one ray for each track, and return their squared misses in standard deviations."""
        a, size, rows = self.arrays, self.arrays.size, np.array([track.row for track in tracks])
        self._settle(rows[a.stale[rows]])
        new, sensors = packed(rays, size), [ray.sensor for ray in rays]
        a.rays[rows] = np.concatenate((new[:, None], a.rays[rows, :-1]), axis=1)
        self._describe(rows, sensors)
        start_on_ray(a, rows[first])
        before, density, crowd = a.held(rows), a.density[rows], a.crowd[rows]
        times = np.maximum(before.time, new[:, TIME])
        ranges, expected = self._learn(rows, before, times, sensors)
        # The bearing may have shown a manoeuvre, which is what it must be judged by.
        prior = moved(a, rows, before, times)
        after, squares, first_misses, misses = updated(prior, new, a, rows)
        squares[first] = 0.0
        fused = (squares <= WILD**2) & ~first
        a.keep(rows[fused], after.take(fused))
        _note_misses(a, rows[fused], misses[fused])
        self._calibrator.note(rays, rows, prior, a)
        found = map(self._jumped, tracks, rays, squares.tolist(), first_misses[:, 0].tolist())
        if (jumped := [ray for each in found for ray in each]) or self._calibrator.full:
            self._calibrator.fit(self._now, a, jumped)

        anew = self._recover(rows, squares, expected, prior, ranges)
        squares[anew] = 0.0
        if (ranged := (new[:, RANGE] > 0.0) & fused & ~anew).any():
            take_ranges(a, rows[ranged], new[ranged], prior.take(ranged), ranges[ranged])
        squares[a.undo_absurd(rows, before)] = np.inf
        refused = ~(squares <= WILD**2)
        a.sight[rows[~refused]] = new[~refused]
        if refused.any():
            kept = before.agility[refused], density[refused], crowd[refused]
            a.agility[rows[refused]], a.density[rows[refused]], a.crowd[rows[refused]] = kept
        for track, sensor in zip(tracks, sensors, strict=True):
            track.filter = sensor
        return squares

    def _recover(
        self, rows: Array, squares: Array, expected: Array, prior: Beliefs, ranges: Array
    ) -> Array:
        """Start again on the newest rays where the estimates are lost, and tell which were."""
        a, size = self.arrays, self.arrays.size
        a.streak[rows] = np.where(squares <= DOUBTFUL**2, 0, a.streak[rows] + expected)
        if (wrong := a.streak[rows] >= MISSES).any():
            self._start_over(rows[wrong])
            for row in rows[wrong].tolist():
                self._by_row[row].note_restart(ELSEWHERE)
        # An estimate that has grown wider than its range is worth less than the ray alone.
        widest = range_interval(self.settings)[1] * (LINEAR_REACH * ranges) ** (2 * size - 2)
        if (vague := np.linalg.det(prior.covariance[:, :size, :size]) > SHARPER * widest).any():
            start_on_ray(a, rows[vague])
            a.clear(rows[vague], "agility")
        return np.asarray(vague | wrong)

    def _describe(self, rows: Array, sensors: Sequence[Sensor]) -> None:
        values = {}
        for sensor in set(sensors):
            own = sensor.calibration
            lasting = 2.0 * own.steady, own.wandering - own.steady, own.hidden
            values[sensor] = sensor.factor, sensor.allowance, *lasting
        self.arrays.sensor[rows] = [values[sensor] for sensor in sensors]

    def _hear(
        self, tracks: Sequence[Track], estimates: Sequence[Estimate], theirs: Beliefs, scales: Array
    ) -> list[Outcome]:
        a, pairs = self.arrays, list(zip(tracks, estimates, strict=True))
        peers = [track.heard[estimate.source_id] for track, estimate in pairs]
        rows, slots = np.array([t.row for t in tracks]), np.array([peer.slot for peer in peers])
        new = np.array([not track.started for track in tracks])
        a.reserve(rows.max(), slots.max())
        if new.any():
            for index in np.flatnonzero(new).tolist():
                self._begin(tracks[index], 0.0)
                tracks[index].borrowed = True
            a.keep(rows[new], theirs.take(new))
        times = np.maximum(a.time[rows], theirs.time)
        ours, theirs = moved(a, rows, a.held(rows), times), moved(a, rows, theirs, times)
        verdicts, ruled_out = gated(
            (ours, theirs),
            (a.scale, scales),
            a.ranges(rows, ours),
            blind=np.array([not estimate.bearings and t.bearings > 0 for t, estimate in pairs]),
            barred=np.array([peer.barred > self._now for peer in peers]),
            rules_out=lambda chosen: contradict(a, rows[chosen], theirs.take(chosen)),
        )
        fresh, changed = (verdicts == NEWS) & ~new, (verdicts != SAME) | new
        a.peer_agreed[rows, slots] = (verdicts == NEWS) | (verdicts == SAME)
        a.peer_fresh[rows[changed], slots[changed]] = fresh[changed]
        a.keep((rows[changed], slots[changed]), theirs.take(changed), "peer_")
        a.stale[rows[fresh]] = True
        outcomes = list(
            map(self._count, tracks, peers, estimates, verdicts.tolist(), ruled_out.tolist())
        )
        for index in np.flatnonzero(new).tolist():
            outcomes[index] = STARTED
        return outcomes

    def _settle(self, rows: Array) -> None:
        """Fuse the fresh estimates of peers, after giving way to any that has won a vote."""
        if not len(rows):
            return
        a, tracks = self.arrays, [self._by_row[row] for row in rows.tolist()]
        before = a.held(rows)
        if votes := [(track.row, track.winner.slot) for track in tracks if track.winner]:
            lost, winners = np.array(votes).T
            theirs = a.held((lost, winners), "peer_")
            self._start_over(lost)
            blind = a.rays[lost, 0, COUNT] == 0.0
            a.keep(lost[blind], theirs.take(blind))
            a.clear(lost[blind], "sight")
            welcome = blind | ~contradict(a, lost, theirs)
            a.peer_agreed[lost, winners] = a.peer_fresh[lost, winners] = welcome
        for track, heard in zip(tracks, a.peer_fresh[rows].sum(axis=1).tolist(), strict=True):
            track.borrowed |= heard > 0
        fuse(a, rows, self._following(rows))
        a.stale[rows] = a.peer_fresh[rows] = False
        a.undo_absurd(rows, before)

    def _learn(
        self, rows: Array, held: Beliefs, times: Array, sensors: Sequence[Sensor]
    ) -> tuple[Array, Array]:
        """Learn both noises. Return the ranges, and which bearings follow from those before."""
        a, settings = self.arrays, self.settings
        size, rays = a.size, a.rays[rows]
        steps = times - held.time
        state, covariance = predict(held.state, held.covariance, steps, densities(a, rows, steps))
        velocity, ages = state[:, size:], times[:, None] - rays[..., TIME]
        seen = look(rays, state[:, None, :size] - ages[..., None] * velocity[:, None])
        ranges = np.maximum(seen.ranges[:, 0], settings.sensor_min_range + NEAREST)
        doubts = parallax(trace(covariance[:, :size, :size]), ranges, settings)
        for index, square, stated in _second_differences(rays, seen, doubts):
            if self._by_row[rows[index]].filter is sensors[index] and sensors[index].wants_sample():
                sensors[index].add_sample(square, stated)
        self._describe(rows, sensors)

        variances, aim, old = (
            rays[:, 0, VARIANCE] * a.sensor[rows, 0],
            seen.towards[:, 0],
            a.bank[rows],
        )
        bank, expected = imm.updated_bank(old, rays, variances, ranges, dot(velocity, aim))
        started, interval = imm.is_started(old), rays[:, 0, TIME] - rays[:, 1, TIME]
        going = started & (interval > 0.0) & np.isfinite(bank.sum(axis=(1, 2)))
        bank[~going] = old[~going]
        strays = np.where(expected & going, 0, a.strays[rows] + 1)
        if (anew := ~started | (strays >= DISPUTES)).any():
            bank[anew] = imm.started_bank(rays[anew, 0], variances[anew], ranges[anew])
        a.bank[rows], a.strays[rows] = bank, strays * ~anew
        # The noise rises until the keenest sensor of the fleet rules it out.
        following = self._following(rows)
        told = np.column_stack((a.agility[rows], a.peer_agility[rows] * following))
        guesses = AGILITY_RISE * np.where(told > 0.0, told, np.inf).min(axis=1)
        guesses[guesses == np.inf] = setting = settings.motion_acceleration_noise + 1e-12
        reach = np.minimum(ranges, settings.sensor_max_range)
        least, most = imm.plausible_range(bank, reach, setting)
        # Our own swerves look like the target's, as far as the range is unknown.
        a.swerve[rows], ours = imm.own_swerving(rays, a.swerve[rows], ranges, doubts)
        most = np.fmax(most - ours, np.minimum(most, setting))
        a.agility[rows] = np.fmax(np.minimum(guesses, most), least - ours)
        choose_density(a, rows, following)
        return ranges, expected | ~going

    def _following(self, rows: Array) -> Array:
        """Tell which peers agree, and have been heard from lately."""
        a, live = self.arrays, self._live()
        following: Array = a.peer_agreed[rows] & [slot in live for slot in range(a.slots)]
        following &= a.peer_time[rows] >= a.time[rows, None] - LATELY
        return following

    def _jumped(self, track: Track, ray: Sighting, square: float, miss: float) -> list[Sighting]:
        """Return a sensor's newest rays if they show that its pose has gone wrong.

        They must all have missed, and be of several targets.
        """
        astray = self._astray.setdefault(ray.sensor, {})
        if square > ASTRAY:
            astray[ray] = track, miss
        elif astray:
            astray.clear()
        if len(astray) < MISSES:
            return []
        del self._astray[ray.sensor]
        # The estimates follow quickly, so the first miss of each shows the jump best.
        firsts = {track: (ray, miss) for ray, (track, miss) in reversed(astray.items())}
        if len(firsts) < 2 or not self.settings.sensor_calibrate:
            return []
        return list(astray) if self._follows(ray.sensor, firsts) else []

    def _follows(self, sensor: Sensor, firsts: dict[Track, tuple[Sighting, float]]) -> bool:
        """Tell whether to take a jump out. If the heading may have come right, restart instead."""
        a, own, rows = self.arrays, sensor.calibration, np.array([each.row for each in firsts])
        distances = a.ranges(rows, a.held(rows))
        aside = median(hypot(*each) for each in a.residual[rows])
        # The estimate is about as noisy as the ray. Without a range, no move can be ruled out.
        misses = [
            Miss(miss, sqrt(2.0 * ray.variance * sensor.factor), ray.aim, distance + NEAREST)
            for (track, (ray, miss)), distance in zip(firsts.items(), distances, strict=True)
            if track.borrowed or ray.range
        ]
        turn = heading_jump(own, misses) if misses else 0.0
        # A sensor that is further off may have captured the estimates: the peers then take the
        # blame, lose their weight, and seem to agree.
        largest = turn or -max((miss for _, miss in firsts.values()), key=abs) + 1e-30
        if abs(largest) < 2.0 * LARGEST_BIAS and gone_wrong(own, firsts, largest, aside):
            return True
        if turn:
            seen = [t for t in self.tracks.values() if t.filter is sensor]
            seen = [t for t in seen if self._last_seen(t) > self._now - LATELY]
            self._start_over(np.array([each.row for each in seen], dtype=int))
            for each in seen:
                each.note_restart(JUMPED)
        return False

    def _unlearn(self) -> None:
        self._calibrator = Calibrator()
        for sensor in self.sensors.values():
            sensor.calibration.errors = ()
            sensor.calibration.guess(self.settings.sensor_bias_std)

    def _heed(self, track: Track, *, restarted: bool) -> None:
        """Nothing is needed: the process noise forgets soon enough."""

    def _last_seen(self, track: Track) -> float:
        newest = self.arrays.rays[track.row, 0]
        return float(newest[TIME]) if newest[COUNT] else -inf

    def _give_up(self, track: Track, *, outdated: bool) -> None:
        self.arrays.stale[track.row] = True
        self.arrays.rays[track.row, :, COUNT] *= not outdated

    def _start_over(self, rows: Array) -> None:
        """Give up all that the own rays do not say."""
        a = self.arrays
        a.clear(rows, "peer_agreed", "peer_fresh", "widening", "residual")
        for row in rows.tolist():
            self._by_row[row].forget_peers()
        # Bearings that are no longer recent say nothing.
        a.rays[rows[a.rays[rows, 0, TIME] < a.time[rows] - LATELY], :, COUNT] = 0.0
        start_on_ray(a, rows[a.rays[rows, 0, COUNT] > 0.0])


def _note_misses(a: TrackArrays, rows: Array, misses: Array) -> None:
    a.used[rows] += 1
    memory = np.minimum(a.used[rows, None] + RESIDUAL_BEARINGS[0], RESIDUAL_BEARINGS[1])
    residual = a.residual[rows] + (misses - a.residual[rows]) / memory
    a.residual[rows] = np.minimum(np.maximum(residual, -LARGEST_BIAS), LARGEST_BIAS)


def _second_differences(rays: Array, seen: Look, doubts: Array) -> list[tuple[int, float, float]]:
    """Return samples of the noise from three rays each: an index, a square and a stated variance.

    They hold little of the target's motion. Where the sensor has jumped they would hold parallax.
    """
    newest, middle, oldest = rays[..., TIME].T
    late = (middle - oldest) / (newest - oldest)
    weights = np.stack((-late, np.ones_like(late), late - 1.0), axis=-1)
    change, jump = ((weights[:, None] @ each)[:, 0] for each in (seen.misses, places(rays)))
    stated, squares = dot(weights**2, rays[..., VARIANCE]), dot(change, change) / change.shape[1]
    valid = (newest > middle) & (middle > oldest) & (rays[:, 2, COUNT] > 0.0)
    chosen = np.flatnonzero(valid & (dot(jump, jump) * doubts < stated))
    return list(
        zip(chosen.tolist(), squares[chosen].tolist(), stated[chosen].tolist(), strict=True)
    )
