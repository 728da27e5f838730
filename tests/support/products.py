"""One simulated landscape in every raster format, encoded from the products' descriptions with plain GDAL."""

import shutil
import tarfile
from datetime import date

import numpy as np
from osgeo import gdal, osr
from scenes import DAYS, NORTH, WEST, image_on, write_raster

NAMES = ["blue", "green", "red", "nir", "swir1", "swir2"]
SERIES = DAYS[36:88]
# Clear, water, shadow, snow, cloud, fill.
CODES = {
    "cfmask": [0, 1, 2, 3, 4, 255],
    "c2": [21824, 21952, 23888, 30048, 55052, 1],
    "c1": [322, 324, 328, 336, 480, 1],
    "hls": [64, 96, 72, 80, 66, 255],
    "scl": [4, 6, 3, 11, 9, 0],
    "force": [8192, 32, 8, 16, 4, 1],
    "theia": [0, 0, 33, 1, 3, 0],
}


def truth_on(day):
    """Reflectance × 10,000 and CFmask classes. Each class occurs, and the masked ones are bright."""
    image = image_on(day)
    values, classes = image[:6], np.where(image[7] < 0, 255, image[7])
    classes[8, 1:5] = [1, 2, 3, 4]
    if day.toordinal() % 5 == 0:
        classes[3:5, 4:12] = 4
    values[:, (classes >= 2) & (classes < 255)] += 3000
    return values, classes


def stored(day, fill, coding, scale=1, offset=0, dtype=np.int16):
    values, classes = truth_on(day)
    numbers = (values - offset) / scale
    numbers = np.where(classes == 255, fill, numbers if np.dtype(dtype).kind == "f" else numbers.round())
    return numbers.astype(dtype), np.array(CODES[coding], np.uint16)[np.minimum(classes, 5)]


def write_layers(folder, pattern, labels, values, qa, **details):
    for label, layer in zip(labels, [*values, qa]):
        write_raster(folder / pattern.format(label), layer, **details)


def write_described(path, image, descriptions, **details):
    raster = gdal.Open(str(write_raster(path, image, **details)), gdal.GA_Update)
    for number, description in enumerate(descriptions, 1):
        raster.GetRasterBand(number).SetDescription(description)
    return path


def archive(folder, suffix):
    """Replace a folder by a .tar of its files, or by a .zip of itself."""
    if suffix == ".zip":
        shutil.make_archive(str(folder).removesuffix(".SAFE"), "zip", folder.parent, folder.name)
    else:
        with tarfile.open(f"{folder}.tar", "w") as tar:
            for path in sorted(folder.iterdir()):
                tar.add(path, path.name)
    shutil.rmtree(folder)


def landsat_numbers(day):
    return ("LC08", "234567") if day.toordinal() // 16 % 2 else ("LE07", "123457")


def landsat_c2(folder, day, name="{}_L2SP_045030_{:%Y%m%d}_20200901_02_T1"):
    sensor, numbers = landsat_numbers(day)
    name, labels = name.format(sensor, day), [*(f"SR_B{number}" for number in numbers), "QA_PIXEL"]
    write_layers(folder / name, name + "_{}.TIF", labels, *stored(day, 0, "c2", 0.275, -2000, np.uint16))
    return folder / name


def landsat_c2_tar(folder, day):
    archive(landsat_c2(folder, day), ".tar")


def ard_c2(folder, day):
    landsat_c2(folder, day, "{}_CU_003008_{:%Y%m%d}_20210502_02")


def landsat_c1(folder, day):
    sensor, numbers = landsat_numbers(day)
    labels = [*(f"sr_band{number}" for number in numbers), "pixel_qa"]
    write_layers(
        folder, f"{sensor}_L1TP_045030_{day:%Y%m%d}_20160131_01_T1_{{}}.tif", labels, *stored(day, -9999, "c1")
    )


def ard_c1(folder, day):
    sensor, numbers = landsat_numbers(day)
    labels = [*(f"SRB{number}" for number in numbers), "PIXELQA"]
    write_layers(
        folder, f"{sensor}_CU_003008_{day:%Y%m%d}_20170918_C01_V01_{{}}.tif", labels, *stored(day, -9999, "c1")
    )


def hls_layers(day):
    sensor, last = ("L30", ["B05", "B06", "B07"]) if day.toordinal() // 16 % 2 else ("S30", ["B8A", "B11", "B12"])
    return sensor, ["B02", "B03", "B04", *last, "Fmask"]


def hls(folder, day):
    sensor, labels = hls_layers(day)
    pattern = f"HLS.{sensor}.T10TEP.{day:%Y%j}T184741.v2.0.{{}}.tif"
    write_layers(folder, pattern, labels, *stored(day, -9999, "hls"))
    if sensor == "S30":  # red edge, under the name that L30 gives its NIR
        write_raster(folder / pattern.format("B05"), np.full((12, 16), 7, np.int16))


def appeears(folder, day):
    sensor, labels = hls_layers(day)
    pattern = f"HLS{sensor}.020_{{}}_doy{day:%Y%j}_aid0001_10N.tif"
    write_layers(folder, pattern, labels, *stored(day, -9999, "hls", 10_000, dtype=np.float32))


S2_LAYERS = ["B02", "B03", "B04", "B8A", "B11", "B12", "SCL"]


def sentinel_safe(folder, day, baseline=None, suffix="tif"):
    baseline = baseline or ("0500" if day.toordinal() % 3 else "0214")
    safe = folder / f"S2A_MSIL2A_{day:%Y%m%d}T185921_N{baseline}_R013_T10TEP_20230822T021825.SAFE"
    images = safe / f"GRANULE/L2A_T10TEP_A042640_{day:%Y%m%d}T190000/IMG_DATA/R20m"
    layers = stored(day, 0, "scl", offset=-1000 * (baseline >= "0400"), dtype=np.uint16)
    write_layers(images, f"T10TEP_{day:%Y%m%d}T185921_{{}}_20m.tif", S2_LAYERS, *layers)
    for path in list(images.iterdir()) if suffix == "jp2" else ():
        gdal.Translate(str(path.with_suffix(".jp2")), str(path), creationOptions=["REVERSIBLE=YES", "QUALITY=100"])
        path.unlink()
    return safe


def sentinel_zip(folder, day):
    archive(sentinel_safe(folder, day, suffix="jp2"), ".zip")


def earth_search(folder, day):
    layers = stored(day, 0, "scl", offset=-1000 * (day.toordinal() % 3 == 0), dtype=np.uint16)
    write_layers(folder / f"S2B_10TEP_{day:%Y%m%d}_0_L2A", "{}.tif", S2_LAYERS, *layers)


def theia(folder, day):
    name = f"SENTINEL2A_{day:%Y%m%d}-105436-462_L2A_T10TEP_C_V2-2"
    values, qa = stored(day, -10_000, "theia")
    for band, layer in zip(["B2", "B3", "B4", "B8A", "B11", "B12"], values):
        fine = 2 if len(band) == 2 else 1
        write_raster(folder / name / f"{name}_FRE_{band}.tif", layer.repeat(fine, 0).repeat(fine, 1), size=30 / fine)
    write_raster(folder / name / "MASKS" / f"{name}_CLM_R2.tif", qa.astype(np.uint8))


def force(folder, day):
    values, qa = stored(day, -9999, "force")
    sensor, values = ("LND08", values) if day.toordinal() % 3 else ("SEN2B", values[[0, 1, 2, 0, 0, 0, 0, 3, 4, 5]])
    write_layers(folder / "X0069_Y0037", f"{day:%Y%m%d}_LEVEL2_{sensor}_{{}}.tif", ["BOA", "QAI"], [values], qa)


def file_for_each_band(folder, day):
    write_layers(folder / f"{day:%Y/%m/%d}", "{}.tif", [*NAMES, "qa"], *stored(day, -9999, "scl"), nodata=-9999)


def file_for_each_date(folder, day):
    values, qa = stored(day, np.nan, "cfmask", 10_000, dtype=np.float32)
    write_described(folder / f"site {day:%d %b %Y}.tif", np.vstack([[qa], values[::-1]]), ["Fmask", *NAMES[::-1]])


def earth_engine(folder, days=SERIES):
    """Merged collections, so not in date order; and in two pieces."""
    bands, names = [], []
    for day in sorted(days, key=landsat_numbers):
        (sensor, numbers), (values, qa) = landsat_numbers(day), stored(day, 0, "c2", 0.275, -2000, np.uint16)
        labels = [*(f"SR_B{number}" for number in numbers), "SR_CLOUD_QA", "QA_PIXEL", "QA_RADSAT"]
        names += [f"1_2_{sensor}_045030_{day:%Y%m%d}_{label}" for label in labels]
        bands += [*values, qa * 0 + 2, qa, qa * 0]
    for column, piece in ((0, np.array(bands)[..., :10]), (10, np.array(bands)[..., 10:])):
        write_described(folder / f"export-0000000000-{column:010}.tif", piece, names, west=WEST + 30 * column)


def write_cube(path, variables, times, units, calendar=None, epsg=32610, attributes=()):
    """`variables` are (time, y, x) with north up. They are stored with y ascending, as xarray often does."""
    path.parent.mkdir(parents=True, exist_ok=True)
    cube = gdal.GetDriverByName("netCDF").CreateMultiDimensional(str(path))
    root, (_, rows, columns) = cube.GetRootGroup(), next(iter(variables.values())).shape

    def array(name, dimensions, values, fill=None, **about):
        kind = gdal.GDT_Int16 if values.dtype == np.int16 else gdal.GDT_Float64
        made = root.CreateMDArray(name, dimensions, gdal.ExtendedDataType.Create(kind))
        if fill is not None:
            made.SetNoDataValueDouble(fill)
        for key, value in about.items():
            kind = (
                gdal.ExtendedDataType.CreateString()
                if isinstance(value, str)
                else gdal.ExtendedDataType.Create(gdal.GDT_Float64)
            )
            made.CreateAttribute(key, [], kind).Write(value)
        made.WriteArray(np.ascontiguousarray(values))
        return made

    axes = [
        root.CreateDimension(name, None, None, size) for name, size in (("t", len(times)), ("y", rows), ("x", columns))
    ]
    array("t", axes[:1], np.array(times, float), units=units, **({"calendar": calendar} if calendar else {}))
    array("y", axes[1:2], NORTH - 30.0 * np.arange(rows)[::-1] - 15, standard_name="projection_y_coordinate", units="m")
    array("x", axes[2:], WEST + 30.0 * np.arange(columns) + 15, standard_name="projection_x_coordinate", units="m")
    for name, values in variables.items():
        made = array(name, axes, values[:, ::-1], -9999, **(dict(attributes) if name in NAMES else {}))
        if epsg:
            made.SetSpatialRef(osr.SpatialReference(osr.GetUserInputAsWKT(f"EPSG:{epsg}")))
    return path


def netcdf(folder, days=SERIES):
    values, qa = map(np.array, zip(*(stored(day, -9999, "cfmask", offset=-1000) for day in days)))
    hours = [(day - date(1970, 1, 1)).days * 24 + 10.5 for day in days]
    variables = {**dict(zip(NAMES, values.swapaxes(0, 1))), "qa": qa.astype(np.int16)}
    packing = {"scale_factor": 0.0001, "add_offset": -0.1}
    write_cube(folder / "cube.nc", variables, hours, "hours since 1970-01-01 00:00:00", attributes=packing)


BY_DAY = [
    *(landsat_c2, landsat_c2_tar, ard_c2, landsat_c1, ard_c1, hls, appeears),
    *(sentinel_safe, sentinel_zip, earth_search, theia, force, file_for_each_band, file_for_each_date),
]


def write_in(writer, folder, days=SERIES):
    if writer in BY_DAY:
        for day in days:
            writer(folder, day)
    else:
        writer(folder, days)
    return folder
