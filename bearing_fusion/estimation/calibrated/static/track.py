"""One static target: its own rays, its estimate, and what makes it start over."""

from collections.abc import Callable
from itertools import repeat
from math import dist, hypot, sqrt

from ....calibration.own_noise import GUESS_SAMPLES
from ....sets.matrices import Vector
from ....sets.spatial import (
    EYE,
    FLAT,
    ORIGIN,
    added,
    apply,
    dot,
    from_flat,
    inner,
    inverse,
    moved,
    offset,
    scaled,
    square,
    trace,
)
from ....settings.limits import LARGEST_COORDINATE, LARGEST_VARIANCE, SMALLEST_VARIANCE
from ....settings.settings import Settings
from ...constants import (
    DOUBTFUL,
    FINEST_NOISE,
    LAG,
    LEAST_OWN_WEIGHT,
    LINEAR_REACH,
    NEAREST,
    RECENT_RAYS,
    SETTLED_STEP,
    WILD,
)
from ...faults import FAULTS
from ...track import Heard, Track
from ..gate import contradicted
from ..pairwise import by_equal_shares, fused_pair
from ..profile import ELSEWHERE, RULED_OUT
from ..rays import Sighting, parallax, range_interval
from .consensus import Belief, Terms, consensus
from .own_rays import OwnRays

Live = Callable[[Heard], bool]


class StaticTrack:
    def __init__(
        self, track: Track, settings: Settings, live: Live, belief: Belief | None = None
    ) -> None:
        """`belief` is a prior or a peer's. Without one, the first ray starts the track."""
        self.track, self.rays, self._live = track, OwnRays(settings), live
        self.belief = belief or Belief(ORIGIN, EYE[settings.dimension], EYE[settings.dimension])
        track.started, track.borrowed = True, belief is not None
        self.prior: Belief | None = None
        # The newest ray that was used, and whether there is anything to fuse.
        self.sight: Sighting | None = None
        self.stale = False
        # The trace of the own information that the estimate has been given, and its age.
        self._given = self._exchanges = 0.0

    def observe(self, ray: Sighting) -> float:
        """Take a ray, and return its squared miss in standard deviations."""
        rays = self.rays
        ray.noise = ray.variance * ray.sensor.factor
        if not rays.recent:
            self._open(ray)
            return 0.0
        terms = rays.fit.judge(ray)
        far, full = max(ray.square, ray.range_square) > DOUBTFUL**2, len(rays.recent) == RECENT_RAYS
        # A ray is only doubted or merged by a fit that is up to date.
        if far or full or len(rays.recent) < GUESS_SAMPLES:
            self.settle()
            if full and rays.moved_on():
                self._restart(ELSEWHERE)
            if len(rays.recent) == RECENT_RAYS:
                rays.make_room()
            terms = rays.fit.judge(ray)
        rays.add(ray)
        rays.fit.add(terms)
        if max(ray.square, ray.range_square) > DOUBTFUL**2:
            self._reconsider()
        if (newest := rays.recent[0]).square <= WILD**2:
            self.sight, self.stale, self.track.news = newest, True, True
        return newest.square

    def settle(self) -> None:
        """Bring the estimate up to date with the rays and the fresh estimates of peers."""
        if self.stale:
            try:
                self._fuse()
            except FAULTS:
                # Geometry too extreme for floating point leaves the estimate as it is.
                self.track.winner = None
            self.stale = False
            for peer in self.track.heard.values():
                peer.fresh = False

    def _fuse(self) -> None:
        track, rays, settings = self.track, self.rays, self.rays.settings
        if winner := track.winner:
            self._start_over()
            if not rays.recent:
                self.belief, self.sight = winner.belief, None
            winner.agreed = winner.fresh = not self.contradicts(winner.belief)
        fresh = [peer.belief for peer in track.heard.values() if peer.fresh]
        track.borrowed, equal = track.borrowed or bool(fresh), by_equal_shares(settings)
        if rays.recent:
            rays.teach_noise(self._parallax(rays.recent[0]))
            rays.keep_up()
            # With so vague a range, the fit may have a better minimum elsewhere.
            if not track.borrowed and self._is_vague():
                rays.look_around()
        self._combine(*self._shares(fresh * equal))
        for other in () if equal else fresh:
            self._fuse_pair(other)
        if track.borrowed and self.contradicts(self.belief):
            self._restart(RULED_OUT)

    def correct(self, moves: dict[Sighting, tuple[Vector, Vector]]) -> None:
        """Give kept rays other places and directions. The estimate follows at once."""
        rays, lasting = self.rays, self.rays.fit.lasting(self.rays.recent[0])
        before = rays.fit.quadratic(rays.fit.given, lasting).pull
        for ray, (place, aim) in moves.items():
            ray.place, ray.aim = place, aim
        rays.refit()
        change = offset(before, rays.fit.quadratic(rays.fit.given, lasting).pull)
        # The estimate holds a share of our information, and the peers' copies hold as much.
        gain = inverse(added(self.belief.information, rays.information))
        self._keep(self.belief._replace(center=moved(self.belief.center, apply(gain, change))))
        self.stale = self.track.news = True
        if square(gain, change) > SETTLED_STEP**2:
            self._exchanges = min(self._exchanges, LAG)

    def restart_from(self, rays: list[Sighting], cause: str) -> None:
        self.sight = newest = rays[0]
        self.rays.keep_only(rays, moved(newest.place, newest.aim, newest.distance))
        self._restart(cause)

    def contradicts(self, other: Belief) -> bool:
        if not self.rays.recent:
            return False
        rays, newest = self.rays, self.rays.recent[0]
        # Nearly always the estimate's centre itself fits them.
        away, size = offset(rays.nearest, other.center), rays.settings.dimension
        if hypot(*away) < LINEAR_REACH * newest.distance and square(rays.information, away) < size:
            return False
        own = scaled(rays.information, 1.0 / newest.sensor.allowance)
        claim = scaled(other.information, 1.0 / (1.0 + other.widening))
        return contradicted(newest.place, rays.nearest, own, other.center, claim, size)

    def heed(self, *, restarted: bool) -> None:
        # What we hold from that peer must now fade quickly.
        self._exchanges = 0.0
        if restarted:
            # The target may have moved along our ray. Keep what we saw, but let new bearings lead.
            self.rays.fade(GUESS_SAMPLES)

    def distance(self) -> float:
        """Return the range from our sensor. Without one, the estimate's own length stands in."""
        if self.sight:
            return dist(self.belief.center, self.sight.place) + 1e-30
        return sqrt(trace(self.belief.covariance))

    def residual(self) -> float:
        """Return the angle by which the own rays miss the estimate."""
        return hypot(*self.rays.fit.mean_miss(offset(self.rays.fit.point, self.belief.center)))

    def range_std(self) -> float:
        return sqrt(abs(square(self.belief.covariance, self.sight.aim))) if self.sight else 0.0

    def _is_vague(self) -> bool:
        """Tell whether the range is vague although the rays come from several places."""
        rays, distance = self.rays.recent + self.rays.merged, self.distance()
        return trace(self.belief.covariance) > (0.5 * LINEAR_REACH * distance) ** 2 and any(
            dist(ray.place, rays[0].place) > FINEST_NOISE * distance for ray in rays
        )

    def _parallax(self, ray: Sighting) -> float:
        spread = trace(self.belief.covariance)
        doubt = float(parallax(spread, max(ray.distance, NEAREST), self.rays.settings))
        # A fit to our own rays alone hides its error in their misses.
        return doubt if self.track.borrowed else doubt * DOUBTFUL**2

    def _open(self, ray: Sighting) -> None:
        """Put the point on a track's first ray. If that is all there is, so is the estimate."""
        self.settle()
        rays, track = self.rays, self.track
        ahead = dot(offset(ray.place, self.belief.center), ray.aim) * track.borrowed
        ahead = ahead if ahead > 0.0 else range_interval(rays.settings)[0]
        rays.add(ray)
        rays.nearest = moved(ray.place, ray.aim, ray.range or ahead)
        rays.refit(rays.nearest)
        self.sight, self.stale, track.news = ray, True, True
        if not track.borrowed:
            self.belief = self.belief._replace(center=rays.nearest)
            self.settle()
            return
        # Judged before the fit, which would slide to the sensor to meet an estimate abeam.
        rays.information = rays.fit.quadratic(rays.fit.sums, rays.fit.lasting(ray)).information
        if self.contradicts(self.belief):
            self._restart(RULED_OUT)

    def _reconsider(self) -> None:
        """See whether another point explains the newest ray too."""
        rays, before = self.rays, self.rays.fit.point
        rays.teach_noise(self._parallax(rays.recent[0]))
        rays.keep_up()
        rays.look_around()
        if rays.moved_on():
            self._restart(ELSEWHERE)
        elif rays.recent[0].square > WILD**2:
            if rays.fit.point != before:
                rays.refit(before)
        elif self.sight and self.sight.square > WILD**2 and not self.track.cause:
            self._restart(ELSEWHERE)

    def _shares(self, fresh: list[Belief]) -> tuple[float, Terms]:
        """Return the weight of the own rays, and the other terms."""
        track, rays = self.track, self.rays
        news, track.news = track.news, False
        if not track.borrowed:
            self._exchanges = 0.0
            return 1.0, ()
        gone, peers, spoken = [], 0, len(fresh)
        for peer in track.heard.values():
            if peer.fresh or (peer.agreed and self._live(peer)):
                peers += 1
            elif peer.agreed:
                gone.append(peer.belief)
        heard = min(spoken / peers, 1.0) if peers else 1.0
        # Once nobody has news, the fleet's average needs only to spread, and ages faster.
        age = self._exchanges + heard * (1.0 if news else 1.0 + 0.5 * self._exchanges / LAG)
        self._exchanges = min(age, LAG / LEAST_OWN_WEIGHT)
        # A peer that does not hear us gives nothing of ours back, and we must not fade out.
        lacking = inner(self.belief.covariance, rays.information) / (rays.settings.dimension - 1)
        least = 0.5 - 0.5 * (peers + 2.0) / lacking if lacking > 0.0 else 0.0
        own = (
            max(LAG / (age + LAG), least, LEAST_OWN_WEIGHT)
            * heard
            * bool(rays.recent or self.prior)
        )
        share = 1.0 / (peers + 1)
        terms = [((1.0 - spoken * share) * (1.0 - own), self.belief)]
        terms += zip(repeat(share * (1.0 - own)), fresh)
        # A peer that has gone silent keeps a say as large as that of our own rays.
        own /= 1.0 + len(gone)
        terms += zip(repeat(own), gone)
        return own, terms

    def _combine(self, weight: float, terms: Terms) -> None:
        if self.rays.recent or terms:
            alone = not self.track.borrowed
            belief, self._given = consensus(
                self.rays, weight, terms, self.prior, self._given, alone=alone
            )
            self._keep(belief)

    def _fuse_pair(self, other: Belief) -> None:
        settings, ours = self.rays.settings, self.belief
        size, flat = settings.dimension, FLAT[settings.dimension]
        mine = ours.center[:size], flat(ours.covariance)
        theirs = other.center[:size], flat(other.covariance)
        center, shape = fused_pair(mine, theirs, settings)
        shape = from_flat(shape)
        self._keep(Belief((*center, 0.0)[:3], shape, inverse(shape), *ours[3:]))

    def _keep(self, belief: Belief) -> None:
        xx, _, _, yy, _, zz = belief.covariance
        sane = (
            min(xx, yy, zz or xx) >= SMALLEST_VARIANCE
            and hypot(*belief.center) <= LARGEST_COORDINATE
        )
        if sane and xx + yy + zz + belief.widening <= LARGEST_VARIANCE:
            self.belief = belief

    def _start_over(self) -> None:
        """Give up all that the own rays do not say."""
        self.track.forget_peers()
        self.prior, self._given, self._exchanges = None, 0.0, 0.0
        self._combine(1.0, ())

    def _restart(self, cause: str) -> None:
        self._start_over()
        self.track.note_restart(cause)
