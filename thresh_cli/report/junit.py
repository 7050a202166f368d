"""A JUnit XML report, with one test case for each record."""

from collections import Counter
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..batch.record import Record
from ..text import figure, visible
from .problems import described, failures, subject


class Junit:
    def __init__(self, name: str) -> None:
        self.suite = Element("testsuite", name=name)
        self.statuses: Counter[str] = Counter()

    def add(self, record: Record) -> None:
        self.statuses[record["status"]] += 1
        case = SubElement(self.suite, "testcase", name=subject(record))
        case.set("classname", f"thresh.{record['method']}")
        case.set("time", f"{(record['timings_ms'] or {}).get('total', 0) / 1000:.4f}")
        if record["status"] == "error":
            message = visible(record["error"]["message"])
            result = SubElement(case, "error", type=record["error"]["code"], message=message)
            result.text = f"{subject(record)}: {message}"
        elif record["status"] == "failed":
            lines = [f"{subject(record)}: {text}" for text in failures(record)]
            SubElement(case, "failure", type="expect", message="; ".join(lines)).text = "\n".join(
                lines
            )
        elif record["status"] == "skipped":
            SubElement(case, "skipped", message="the mask already exists")
        notes = [f"threshold: {figure(record['threshold'])}"] * (record["threshold"] is not None)
        notes += [f"warning: {described(notice)}" for notice in record["warnings"]]
        # Jenkins and GitLab show a file that is named this way beside the test.
        notes += [f"[[ATTACHMENT|{visible(path)}]]" for path in record["pictures"].values()]
        if notes:
            SubElement(case, "system-out").text = "\n".join(notes)

    def add_stop(self, message: str) -> None:
        """A run that ended early must not look like a shorter run that passed."""
        self.statuses["error"] += 1
        case = SubElement(self.suite, "testcase", name="the whole run", classname="thresh")
        SubElement(case, "error", type="stopped", message=visible(message))

    def xml(self, seconds: float) -> bytes:
        counts = {
            "tests": str(self.statuses.total()),
            "failures": str(self.statuses["failed"]),
            "errors": str(self.statuses["error"]),
            "skipped": str(self.statuses["skipped"]),
            "time": f"{seconds:.3f}",
        }
        self.suite.attrib.update(counts)
        root = Element("testsuites", counts)
        root.append(self.suite)
        indent(root)
        return tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"
