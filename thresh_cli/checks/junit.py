"""A JUnit XML report, with one test case for each record."""

from collections import Counter
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..plan.job import Job
from ..plan.overwriting import Guard
from ..report.status import described, failures, subject
from ..results import Output, Record
from ..text import figure, visible
from ..writing.atomic import write_atomically


class Junit(Output[None]):
    option = "junit"

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.path = job.outputs[self.option].path
        self.suite = Element("testsuite", name=f"thresh {job.command}")
        self.statuses: Counter[str] = Counter()

    def add(self, record: Record) -> None:
        self.statuses[record.status] += 1
        case = SubElement(self.suite, "testcase", name=subject(record))
        case.set("classname", f"thresh.{record.method}")
        case.set("time", f"{(record.timings_ms or {}).get('total', 0) / 1000:.4f}")
        if record.error:
            message = visible(record.error.message)
            result = SubElement(case, "error", type=record.error.code, message=message)
            result.text = f"{subject(record)}: {message}"
        elif record.status == "failed":
            lines = [f"{subject(record)}: {text}" for text in failures(record)]
            result = SubElement(case, "failure", type="expect", message="; ".join(lines))
            result.text = "\n".join(lines)
        elif record.status == "skipped":
            SubElement(case, "skipped", message=record.note or "")
        notes = [] if record.threshold is None else [f"threshold: {figure(record.threshold)}"]
        notes += [f"warning: {described(notice)}" for notice in record.warnings]
        # Jenkins and GitLab show a file that is named this way. GitLab shows only the first.
        kinds = sorted(record.pictures, key=lambda kind: kind != "diff")
        notes += [f"[[ATTACHMENT|{visible(record.pictures[kind])}]]" for kind in kinds]
        if notes:
            SubElement(case, "system-out").text = "\n".join(notes)

    def close(self, summary: dict[str, Any]) -> list[str]:
        if reason := summary["stopped"]:
            # A run that ended early must not look like a shorter run that passed.
            self.statuses["error"] += 1
            case = SubElement(self.suite, "testcase", name="the whole run", classname="thresh")
            SubElement(case, "error", type="stopped", message=visible(reason))
        xml = self._xml(summary["elapsed_ms"] / 1000)
        write_atomically(self.path, xml, Guard(self.job, named=True))
        return []

    def _xml(self, seconds: float) -> bytes:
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
