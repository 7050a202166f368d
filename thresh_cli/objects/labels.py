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
        path = os.path.join(job.objects.labels, f"{masked.objects_name(job)}_labels.tif")
        data = encode_labels(masked.objects.labels, masked.objects.number, masked.page.origin)
        masked.result.files.append(PendingFile("labels", path, data))
