"""`bearing-fusion replay`."""

import json
from argparse import Namespace
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import cache

from ..association.report import Body
from ..estimation.estimate import Estimate
from ..replay.bags.storage import is_bag
from ..replay.bags.topics import parse_remaps
from ..replay.doubts import doubts
from ..replay.fleet_settings import FleetSettings
from ..replay.geojson import feature_collection
from ..replay.log import Log
from ..replay.player import replay
from ..replay.scoring.fleet_scores import score_fleet
from ..replay.scoring.truth import Truth
from ..replay.tables.columns import parse_renames
from ..replay.tables.csv_log import LOG_LAYOUT, load_csv
from ..replay.track_file import TrackWriter
from ..replay.tracking_scores import Sample, scoring_library
from ..settings.schema import InputError
from ..settings.settings import Settings
from .output import PICTURES, check_writable, note
from .replay_report import report


def run(options: Namespace) -> int:
    fleet_settings = FleetSettings(options.params, options.set)
    settings_of = cache(fleet_settings)
    renames = parse_renames(options.column, LOG_LAYOUT)
    _check_outputs(options)
    log = _load(options, settings_of, renames)
    fleet = {robot: settings_of(robot) for robot in sorted({row.robot for row in log.rows})}
    by_geometry = any(settings.association_mode == "geometry" for settings in fleet.values())
    samples: dict[str, list[Sample]] = {}
    truth = _truth(options, log, settings_of, renames, by_geometry) if options.truth else None
    if truth and by_geometry:
        scoring_library()
    form = options.output.suffix.lower() if options.output else ""
    if form == ".geojson" and log.globe is None:
        raise InputError(f"{options.output}: a map needs latitude and longitude, or geo.origin")
    film = None
    if options.plot or form == ".rrd":
        from ..plots.film import Film

        film = Film(log, fleet, truth.paths if truth else {})

    with ExitStack() as stack:
        writer = None
        if options.output and form not in (".geojson", ".rrd"):
            file = stack.enter_context(options.output.open("w", encoding="utf-8"))
            writer = TrackWriter(file, log.globe)

        def keep(estimate: Estimate, body: Body | None) -> None:
            if truth and by_geometry:
                sample = (estimate.time, estimate.target_id, estimate.state[0], estimate.state[1])
                samples.setdefault(estimate.source_id, []).append(sample)
            if writer:
                writer.write(estimate, body)
            if film:
                film.estimates.append(estimate)

        look = film.look_at if film and form == ".rrd" else None
        result = replay(log.rows, settings_of, blanks=log.blanks, on_track=keep, on_robot=look)
    estimates = result.estimates.values()
    warnings = fleet_settings.warnings(fleet) + log.warnings
    warnings += doubts(log.rows, settings_of, result) + result.warnings
    if truth:
        times = [row.time for row in log.rows]
        warnings += truth.warnings(estimates, min(times), max(times))
    tracking = None
    if truth and by_geometry:
        span = min(times), max(times)
        tracking = score_fleet(truth, samples, list(estimates), fleet, span)
    report(
        result,
        log.globe,
        None if tracking else truth,
        warnings,
        options.json,
        tracking,
        settings_of,
    )
    if form == ".geojson" and log.globe:
        features = feature_collection(estimates, log.globe, warnings)
        options.output.write_text(json.dumps(features, allow_nan=False) + "\n", encoding="utf-8")
    if film and form == ".rrd":
        from ..plots.viewer import write_recording

        write_recording(film, options.output, warnings)
    if film and options.plot:
        from ..plots.replay_map import plot_replay

        plot_replay(film, estimates, options.plot, options.log.name)
    for path in filter(None, (options.output, options.plot)):
        note(f"wrote {path}")
    return 0


def _check_outputs(options: Namespace) -> None:
    check_writable(options.output)
    check_writable(options.plot, (*PICTURES, ".gif"))
    if options.output and options.output.suffix.lower() == ".rrd":
        from ..plots.viewer import viewer_library

        viewer_library()
    inputs = [path.resolve() for path in (options.log, options.params, options.truth) if path]
    if options.output and options.output.resolve() in inputs:
        raise InputError(f"{options.output}: --output would overwrite an input")


def _load(
    options: Namespace, settings_of: Callable[[str], Settings], renames: Mapping[str, str]
) -> Log:
    if not is_bag(options.log):
        if options.remap:
            raise InputError(f"{options.log}: --remap is for a bag, and a CSV takes --column")
        return load_csv(options.log, settings_of, options.angles, renames)
    if options.angles == "compass" or renames:
        raise InputError(f"{options.log}: --angles and --column are for a CSV, and this is a bag")
    # It brings in SciPy's rotations, which would double the time that a small CSV takes.
    from ..replay.bags.log import load_bag

    return load_bag(options.log, settings_of, parse_remaps(options.remap))


def _truth(
    options: Namespace,
    log: Log,
    settings_of: Callable[[str], Settings],
    renames: Mapping[str, str],
    by_geometry: bool,
) -> Truth:
    truth, first = Truth(options.truth, log.globe, renames), log.rows[0]
    if not (by_geometry or truth.paths.keys() & {row.target for row in log.rows}):
        raise InputError(
            f"{options.truth}: it has none of the log's targets, such as '{first.target}'"
        )
    if log.globe and not (truth.geographic or settings_of(first.robot).geo_origin):
        raise InputError(
            f"{options.truth}: the log has latitude and longitude, so the truth needs them too, "
            "or geo.origin must say where its x and y start"
        )
    return truth
