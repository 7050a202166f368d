"""Small files of the instruments' and phones' formats, for the tests and the benchmarks.

CZI, LIF and ND2 have no light library that writes them, so the least that makes one is here.
"""

import io
import struct
import zlib
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

CZI_TYPES = {("uint8", 2): 0, ("uint16", 2): 1, ("float32", 2): 2, ("uint8", 3): 3}
LIF_AXES = {"X": 1, "Y": 2, "Z": 3, "T": 4, "W": 5, "M": 10}


class CziBlock(NamedTuple):
    """`starts` is by axis, as {"Z": 2, "X": 100}. `data` is the pixels, if they are compressed."""

    pixels: np.ndarray
    starts: Mapping[str, int]
    compression: int = 0
    data: bytes | None = None
    # More than 1 in a pyramid's smaller levels.
    shrunk: int = 1


def czi(blocks: Iterable[CziBlock], microns: Sequence[float] = (0.5, 0.25, 2)) -> bytes:
    def segment(name: bytes, body: bytes) -> bytes:
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    file, entries = io.BytesIO(), []
    file.seek(32 + 512)
    for pixels, starts, compression, data, shrunk in blocks:
        sides = {"X": pixels.shape[1], "Y": pixels.shape[0]}
        axes = sides | {axis: 1 for axis in starts if axis not in sides}
        kind = CZI_TYPES[pixels.dtype.name, pixels.ndim]
        entry = struct.pack("<2siqii6xi", b"DV", kind, file.tell(), 0, compression, len(axes))
        for axis, size in axes.items():
            covered = size * shrunk if axis in sides else size
            entry += struct.pack("<4siifi", axis.encode(), starts.get(axis, 0), covered, 0, size)
        data = data or np.atleast_3d(pixels)[..., ::-1].tobytes()
        head = struct.pack("<iiq", 0, 0, len(data)) + entry
        file.write(segment(b"ZISRAWSUBBLOCK", head.ljust(256, b"\0") + data))
        entries.append(entry)
    scales = "".join(
        f'<Distance Id="{axis}"><Value>{length}e-6</Value></Distance>'
        for axis, length in zip("XYZ", microns, strict=True)
    )
    xml = f"<ImageDocument><Metadata><Scaling><Items>{scales}</Items></Scaling></Metadata>"
    xml += "</ImageDocument>"
    metadata = file.tell()
    file.write(segment(b"ZISRAWMETADATA", struct.pack("<i252x", len(xml)) + xml.encode()))
    directory = file.tell()
    file.write(segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries)))
    file.seek(0)
    file.write(segment(b"ZISRAWFILE", struct.pack("<i48xqq444x", 1, directory, metadata)))
    return file.getvalue()


def lif(*images: tuple[str, np.ndarray]) -> bytes:
    """Each image has its axes, of `LIF_AXES`, C, and S for blue, green and red. A step is 0.5."""
    elements, blocks = [], []
    for number, (axes, array) in enumerate(images):
        array = np.ascontiguousarray(array)
        channels, dimensions = [(0, 0)], ""
        for axis, length, stride in zip(axes, array.shape, array.strides, strict=True):
            if axis in "CS":
                channels = [((3 - at) * (axis == "S"), at * stride) for at in range(length)]
                continue
            unit, step = ("s", 0.5) if axis == "T" else ("m", 0.5e-6)
            dimensions += (
                f'<DimensionDescription DimID="{LIF_AXES[axis]}" NumberOfElements="{length}"'
                f' Origin="0" Length="{step * (length - 1)}" Unit="{unit}" BytesInc="{stride}"'
                ' BitInc="0"/>'
            )
        described = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="{tag}" BytesInc="{start}"'
            f' Resolution="{8 * array.itemsize}"/>'
            for tag, start in channels
        )
        name = f"MemBlock_{number}"
        elements.append(
            f'<Element Name="Image"><Data><Image><ImageDescription><Channels>{described}</Channels>'
            f"<Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{array.nbytes}" MemoryBlockID="{name}"/></Element>'
        )
        head = struct.pack("<IIBQBI", 0x70, 14 + 2 * len(name), 42, array.nbytes, 42, len(name))
        blocks.append(head + name.encode("utf-16-le") + array.tobytes())
    xml = '<LMSDataContainerHeader Version="2"><Element Name="Project"><Children>'
    xml += f"{''.join(elements)}</Children></Element></LMSDataContainerHeader>"
    head = struct.pack("<IIBI", 0x70, 5 + 2 * len(xml), 42, len(xml))
    return b"".join([head, xml.encode("utf-16-le"), *blocks])


def _nikon_item(name: str, value: Any) -> bytes:
    kind, code = {bool: (1, "?"), int: (3, "I"), float: (6, "d"), dict: (11, "")}[type(value)]
    head = bytes([kind, len(name) + 1]) + f"{name}\0".encode("utf-16-le")
    if code:
        return head + struct.pack(f"<{code}", value)
    body = b"".join(_nikon_item(*item) for item in value.items())
    length = len(head) + 12 + len(body)
    return head + struct.pack("<IQ", len(value), length) + body + bytes(8 * len(value))


def nd2(stack: np.ndarray, colour: bool = False, compressed: bool = False) -> bytes:
    """From T × Z × Y × X × channels, or colours as stored. Steps are 0.5 s, 2 µm and 0.5 µm."""
    times, depths, height, width, samples = stack.shape
    bits, channels = 8 * stack.itemsize, 1 if colour else samples
    attributes = {"uiWidth": width, "uiHeight": height, "uiComp": samples}
    attributes |= {"uiWidthBytes": stack[0, 0, 0].nbytes, "uiSequenceCount": times * depths}
    attributes |= {"uiBpcInMemory": bits, "uiBpcSignificant": bits}
    attributes |= {"eCompression": 0 if compressed else 2}
    planes = {f"a{at}": {"uiCompCount": samples // channels} for at in range(channels)}
    picture: dict[str, Any] = {"bCalibrated": True, "dCalibration": 0.5}
    picture["sPicturePlanes"] = {"uiCount": channels, "sPlaneNew": planes}
    along_z = {"eType": 4, "uLoopPars": {"uiCount": depths, "dZStep": 2.0}}
    along_t = {"uiCount": times, "dStart": 0.0, "dPeriod": 500.0, "dDuration": 0.0}
    experiment = {"eType": 1, "uLoopPars": along_t, "ppNextLevelEx": {"": along_z}}
    chunks = {
        "ImageAttributesLV!": _nikon_item("SLxImageAttributes", attributes),
        "ImageMetadataSeqLV|0!": _nikon_item("SLxPictureMetadata", picture),
        "ImageMetadataLV!": _nikon_item("SLxExperiment", experiment),
    }
    for number, frame in enumerate(stack.reshape(times * depths, -1)):
        data = zlib.compress(frame.tobytes()) if compressed else frame.tobytes()
        chunks[f"ImageDataSeq|{number}!"] = bytes(8) + data
    file, listed = io.BytesIO(), []

    def write(name: str, data: bytes) -> bytes:
        """A frame's pixels start 4,096 bytes into its chunk."""
        start, room = file.tell(), 4072 if name.startswith("ImageDataSeq") else 32
        file.write(struct.pack(f"<IIQ{room}s", 0x0ABECEDA, room, len(data), name.encode()) + data)
        return name.encode() + struct.pack("<QQ", start, len(data))

    write("ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0"))
    listed = [write(name, data) for name, data in chunks.items()]
    end = b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", file.tell())
    write("ND2 FILEMAP SIGNATURE NAME 0001!", b"".join(listed) + end)
    return file.getvalue()


def dicom(
    frames: np.ndarray, syntax: str = "", encoded: Sequence[bytes] = (), **attributes: Any
) -> bytes:
    """With a `syntax`, the frames are stored as `encoded`, each in two fragments and unlisted."""
    import pydicom

    dataset = pydicom.Dataset()
    model = "RGB" if frames.ndim == 4 else "MONOCHROME2"
    dataset.set_pixel_data(frames, model, 8 * frames.itemsize, generate_instance_uid=False)
    dataset.SOPClassUID, dataset.SOPInstanceUID = pydicom.uid.CTImageStorage, "1.2.3"
    dataset.update(attributes)
    if syntax:
        dataset.file_meta.TransferSyntaxUID = syntax
        dataset.PixelData = pydicom.encaps.encapsulate(list(encoded), 2, has_bot=False)
        dataset["PixelData"].VR = "OB"
    file = io.BytesIO()
    dataset.save_as(file, enforce_file_format=True)
    return file.getvalue()


def heic(frames: Iterable[np.ndarray], mode: str = "L", **options: Any) -> bytes:
    import pillow_heif

    heif, file = pillow_heif.HeifFile(), io.BytesIO()
    for frame in frames:
        heif.add_frombytes(mode, frame.shape[1::-1], frame.tobytes())
    heif.save(file, quality=-1, enc_params={"preset": "ultrafast"}, **options)
    return file.getvalue()


def video(
    frames: np.ndarray,
    container: str = "mp4",
    codec: str = "libx264",
    pixels: str = "yuv420p",
    times: Iterable[int] | None = None,
    turn: int = 0,
    **options: str,
) -> bytes:
    """`times` are in 25ths of a second, and `turn` is in degrees anticlockwise."""
    import av

    file = io.BytesIO()
    given = "rgb24" if frames.ndim == 4 else "gray" if frames.itemsize == 1 else "gray16le"
    with av.open(file, "w", container, options=options) as output:
        stream = output.add_stream(codec, 25)
        encoder = stream.codec_context
        encoder.height, encoder.width = frames.shape[1:3]
        encoder.pix_fmt, encoder.thread_count = pixels, 1
        if turn:
            stream.set_display_rotation(turn)
        for array, time in zip(frames, times or range(len(frames)), strict=True):
            frame = av.VideoFrame.from_ndarray(array, given)
            frame.pts, frame.time_base = time, Fraction(1, 25)
            output.mux(stream.encode(frame))
        output.mux(stream.encode())
    return file.getvalue()


def ome_zarr(path: Path, axes: str, array: np.ndarray, version: int = 3, **options: Any) -> Path:
    """Steps are 0.5 s and 0.5 µm, but 2,000 nm along z. A smaller level follows the largest."""
    import zarr

    units = {"t": "second", "z": "nanometer", "y": "micrometer", "x": "micrometer"}
    scale = {"type": "scale", "scale": [2000 if axis == "z" else 0.5 for axis in axes]}
    image = {
        "axes": [{"name": a} | ({"unit": units[a]} if a in units else {}) for a in axes],
        "datasets": [{"path": level, "coordinateTransformations": [scale]} for level in "01"],
    }
    about = {"multiscales": [image]}
    attributes = {"ome": about} if version == 3 else about
    group = zarr.create_group(path, zarr_format=version, attributes=attributes)
    options.setdefault("chunks", (1,) * (array.ndim - 2) + array.shape[-2:])
    group.create_array("0", data=array, **options)
    group.create_array("1", shape=array[..., ::2, ::2].shape, dtype=array.dtype)
    return path
