"""`--labels`: an image whose pixels are the numbers of their objects."""

import os

from ..plan.job import Job
from ..results.output import Output
from ..results.pages import MaskedPage, PendingFile
from ..writing.tiff import encode_labels


class LabelImages(Output[None]):
    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> None:
        if not (masked.objects and job.objects.labels):
            return
        page, record, (labels, count, planes) = masked.page, masked.record, masked.objects
        whole_file = job.objects.volume and len(planes) == len(page.file.select(job.pages))
        number = None if whole_file else record.page
        name = job.destination.template.name(page.input_file, record.method, number)
        path = os.path.join(job.objects.labels, f"{name}_labels.tif")
        data = encode_labels(labels, count, page.origin)
        masked.result.files.append(PendingFile("labels", path, data))
