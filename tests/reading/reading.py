"""Read a file's bytes as the command does."""

import pytest

from thresh_cli.errors import ThreshError
from thresh_cli.reading.image_file import ImageFile, Reading


def opened(data, **options):
    return ImageFile(data, Reading(**options))


def read(data, page=0, colour=False, **options):
    with opened(data, **options) as file:
        return file.grey_page(page, colour)


def warned(picture):
    return [warning.code for warning in picture.warnings]


def refusal(data, page=0, **options):
    with pytest.raises(ThreshError) as caught:
        read(data, page, **options)
    return caught.value.code
