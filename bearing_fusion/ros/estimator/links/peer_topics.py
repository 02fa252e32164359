"""The topics between estimators. They follow a remapping of `estimate`, which finds peers."""


def batch_topic(estimate_topic: str) -> str:
    return f"{estimate_topic}_batch"


def packet_topic(estimate_topic: str) -> str:
    return f"{estimate_topic}_packet"


def report_topic(estimate_topic: str) -> str:
    """Where a peer that reads no packets looks for reports."""
    return estimate_topic.removesuffix("estimate") + "track_report"
