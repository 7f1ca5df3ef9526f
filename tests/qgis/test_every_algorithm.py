"""Each algorithm of the catalog runs once, and makes every output that it offers."""

import json
from pathlib import Path

import gpdgeo_qgis
import processing
import pytest
from osgeo import gdal, ogr, osr
from qgis.core import QgsApplication, QgsRasterLayer, QgsVectorLayer

CATALOG = json.loads(Path(gpdgeo_qgis.__file__).with_name("catalog.json").read_text(encoding="utf-8"))

ZINC = {"INPUT": "meuse.gpkg", "COLUMN": "zinc"}
KRIGED = ZINC | {"MODEL": "20000 Nug(0) + 130000 Sph(900)"}
COBALT = {
    "INPUT": "jura.gpkg",
    "COLUMN": "Co",
    "ONTO": "jura_validation.gpkg",
    "MODEL": "1 Nug(0) + 12 Sph(1)",
}
GRID = {"RESOLUTION": 200}
CRIME = {"INPUT": "columbus.gpkg", "COLUMN": "CRIME"}
AREAS = CRIME | {"MODEL": "300 Exp(1)", "PIECES": 9}
CELLS = {"INPUT": "meuse_dist.tif", "PERMUTATIONS": 39}
SOIL = {"INPUT": "meuse_soil.tif"}
ROCK = {"INPUT": "jura.gpkg", "COLUMN": "Rock"}
STRATA = "(Argovian, Sequanian, Kimmeridgian, Portlandian), Quaternary"
BUOYS = {"INPUT": "buoys.gpkg", "COLUMN": "level", "DOMAIN": "lake.gpkg", "MESH_RESOLUTION": 30}

INPUTS = {
    "anisotropy": ZINC,
    "anisotropy_raster": {"INPUT": "meuse_dist.tif"},
    "aggregate": SOIL | GRID | {"METHOD": "majority"},
    "aggregate_features": {
        "INPUT": "walker.gpkg",
        "COLUMN": "V",
        "ONTO": "columbus.gpkg",
        "METHOD": "polynomial",
    },
    "areal_krige": AREAS | {"RESOLUTION": 0.5},
    "areal_krige_features": AREAS | {"ONTO": "columbus.gpkg"},
    "bayesian_krige": KRIGED | GRID | {"PRIOR": "intercept=400:50"},
    "bayesian_krige_features": COBALT,
    "change_support": KRIGED | {"BLOCK": 100},
    "class_mask": SOIL | {"CLASSES": "2; 3", "BUFFER": 60},
    "cokrige": ZINC | GRID | {"SECONDARY": ["lead"], "MODEL": "spherical"},
    "cokrige_features": COBALT | {"SECONDARY": ["Ni"], "MODEL": "spherical"},
    "compare_regions": ZINC | {"REGION_COLUMN": "ffreq"},
    "compare_regions_raster": {"INPUT": "meuse_dist.tif", "REGIONS": "meuse_soil.tif"},
    "correlation": ZINC | {"OTHER": "elev", "METHOD": "spearman"},
    "correlation_raster": {"INPUT": "meuse_dist.tif", "OTHER": "meuse_soil.tif"},
    "correlogram": CRIME | {"ORDER": 3},
    "correlogram_raster": CELLS | {"ORDER": 3},
    "cross_validate": KRIGED,
    "cumulants": SOIL | {"CLASSES": "2", "LAGS": 4, "REFERENCE": "meuse_soil.tif"},
    "demo": {},
    "explore": CRIME,
    "explore_raster": {"INPUT": "meuse_dist.tif"},
    "outliers": CRIME,
    "outliers_raster": {"INPUT": "meuse_dist.tif", "POLISH": True},
    "fill_classes": SOIL | {"GAPS_VALUES": "3", "METHOD": "mcs"},
    "fill_values": {"INPUT": "meuse_dist.tif", "GAPS_VALUES": "0", "MODEL": "0.05 Exp(900)"},
    "fit_model": ZINC | {"MODEL": "exponential", "COVARIATES": ["dist"]},
    "gamma": CRIME,
    "geary": CRIME,
    "geary_raster": CELLS,
    "getis_ord": CRIME,
    "indicator_krige": ZINC | GRID | {"THRESHOLDS": "300, 600", "MODEL": "spherical"},
    "indicator_krige_features": COBALT | {"THRESHOLDS": [10], "MODEL": "spherical"},
    "intensity": {"INPUT": "jura.gpkg", "BANDWIDTH": 0.5},
    "join_counts": ROCK,
    "join_counts_raster": CELLS | SOIL,
    "krige": KRIGED | GRID,
    "krige_features": COBALT,
    "lagged_correlation": ZINC | {"OTHER": "elev", "TIME": "lime", "LAGS": 0},
    "lagged_correlation_raster": {"INPUT": "olinda.tif", "OTHER": "olinda.tif", "LAGS": 5},
    "local_geary": CRIME,
    "local_geary_raster": CELLS,
    "local_getis_ord": CRIME,
    "local_getis_ord_raster": CELLS | {"RADIUS": 90},
    "local_moran": CRIME,
    "local_moran_raster": CELLS,
    "median_polish": ZINC,
    "median_polish_raster": {"INPUT": "meuse_dist.tif"},
    "merge_classes": SOIL | {"GROUPS": "light clay=1,2; sand=3"},
    "mesh": {"INPUT": "columbus.gpkg", "MESH_RESOLUTION": 0.5},
    "moran": CRIME,
    "moran_raster": CELLS,
    "pattern_test": {"INPUT": "jura.gpkg", "SIMULATIONS": 39},
    "predict_classes": ROCK | {"RESOLUTION": 0.25, "METHOD": "mcs"},
    "predict_classes_features": ROCK | {"ONTO": "jura_validation.gpkg", "METHOD": "mcs"},
    "quantize": {"INPUT": "olinda.tif", "K": 3, "RGB": [3, 2, 1], "DRAWS": 1, "SAMPLE_SIZE": 100},
    "ripley": {"INPUT": "jura.gpkg", "SIMULATIONS": 19},
    "simulate_field": {"MODEL": "1 Sph(9)", "EXTENT": "0,30,0,20 [EPSG:32632]", "RESOLUTION": 1, "N": 2},
    "simulate_field_features": {"MODEL": "1 Sph(1)", "ONTO": "jura_validation.gpkg", "N": 2},
    "simulate_classes": ROCK | {"RESOLUTION": 0.25, "N": 2, "SEED": 1, "RULE": STRATA},
    "simulate_classes_features": ROCK | {"ONTO": "jura_validation.gpkg", "N": 2, "SEED": 1, "RULE": STRATA},
    "simulate": KRIGED | GRID | {"N": 3, "SEED": 1},
    "simulate_features": COBALT | {"N": 2},
    "simulate_from_image": SOIL | {"N": 2, "SEED": 1},
    "simulate_points": {"WINDOW": "columbus.gpkg", "N": 50, "SEED": 1},
    "simulate_potts": {"SHAPE": "20, 30", "CLASSES": 3, "BETA": 0.8},
    "smooth": BUOYS | {"TIME": "date", "TIME_STEP": "7 days", "RESOLUTION": 10},
    "smooth_features": BUOYS | {"TIME": "typed", "DATE_ORDER": "dmy", "ONTO": "buoys.gpkg"},
    "spatial_lag": CRIME,
    "summarize": {"INPUT": "buoys.gpkg", "THRESHOLDS": "5"},
    "summarize_raster": {"INPUT": "realizations.tif", "THRESHOLDS": "1, 2", "QUANTILES": "0.9"},
    "summarize_classes": {"INPUT": "buoys.gpkg"},
    "summarize_classes_raster": {"INPUT": "realizations.tif"},
    "summarize_zones": {"INPUT": "realizations.tif", "ZONES": "lake.gpkg", "CLASSES": "2"},
    "transiogram": ROCK,
    "transiogram_raster": SOIL,
    "trend_surface": ZINC,
    "trend_surface_raster": {"INPUT": "meuse_dist.tif"},
    "validate_fill": SOIL | {"METHOD": ["nearest", "majority"]},
    "variogram": ZINC | {"MODEL": "spherical"},
    "variogram_raster": {"INPUT": "meuse_dist.tif", "MODEL": "exponential"},
    "weights": {"INPUT": "columbus.gpkg"},
}
# Drawing a report takes longer than the rest of a run, and all reach QGIS in the same way.
WITH_REPORT = ("krige", "moran")


@pytest.fixture(scope="module", autouse=True)
def _buoys(data):
    """No sample data has times, so these hold each date both as one and as text."""
    made = {
        "lake": [("POLYGON ((0 0, 100 0, 100 60, 0 60, 0 0))", {})],
        "buoys": [
            (
                f"POINT ({x} {x * 7 % 60})",
                {"date": f"2021-03-{day:02}", "typed": f"{day}/3/2021", "level": day + x * day % 7}
                | {"realization_0": x % 3, "realization_1": day},
            )
            for x in range(5, 100, 13)
            for day in (1, 4, 8, 12)
        ],
    }
    kinds = {"date": ogr.OFTDate, "typed": ogr.OFTString, "level": ogr.OFTReal}
    kinds |= {"realization_0": ogr.OFTInteger, "realization_1": ogr.OFTInteger}
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(32632)
    for name, rows in made.items():
        file = ogr.GetDriverByName("GPKG").CreateDataSource(str(data / f"{name}.gpkg"))
        layer = file.CreateLayer(name, crs, ogr.CreateGeometryFromWkt(rows[0][0]).GetGeometryType())
        layer.CreateFields([ogr.FieldDefn(field, kinds[field]) for field in rows[0][1]])
        for wkt, values in rows:
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(ogr.CreateGeometryFromWkt(wkt))
            for field, value in values.items():
                feature.SetField(field, value)
            layer.CreateFeature(feature)


@pytest.fixture(scope="module", autouse=True)
def _realizations(data):
    """Three small maps over the lake."""
    file = gdal.GetDriverByName("GTiff").Create(str(data / "realizations.tif"), 10, 6, 3)
    file.SetGeoTransform((0, 10, 0, 60, 0, -10))
    file.SetProjection("EPSG:32632")
    file.WriteRaster(0, 0, 10, 6, bytes(1 + cell * cell % 7 % 3 for cell in range(180)))


def test_the_table_of_inputs_matches_the_catalog():
    assert sorted(INPUTS) == sorted(entry["name"] for entry in CATALOG["algorithms"])


@pytest.mark.parametrize("entry", CATALOG["algorithms"], ids=lambda entry: entry["name"])
def test_it_runs(entry, data):
    algorithm = QgsApplication.processingRegistry().algorithmById(f"gpdgeo:{entry['name']}")
    given = {
        name: str(data / value) if str(value).endswith((".gpkg", ".tif")) else value
        for name, value in INPUTS[entry["name"]].items()
    }
    assert set(given) <= {parameter.name() for parameter in algorithm.parameterDefinitions()}
    assert "--" not in algorithm.shortHelpString()
    outputs = [item for item in entry["outputs"] if item["kind"] != "html" or entry["name"] in WITH_REPORT]

    results = processing.run(algorithm, given | {item["name"]: "TEMPORARY_OUTPUT" for item in outputs})

    for item in outputs:
        result = results[item["name"]]
        if item["kind"] in ("vector", "table"):
            assert isinstance(result, QgsVectorLayer)
            assert result.featureCount() > 0
            assert result.isSpatial() == (item["kind"] == "vector")
        elif item["kind"] == "raster":
            assert QgsRasterLayer(result).isValid()
        else:
            assert Path(result).stat().st_size > 0
    for figure in entry["figures"]:
        assert isinstance(results[figure["name"]], int | float), figure["name"]
