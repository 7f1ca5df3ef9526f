from pathlib import Path

import gpdgeo_qgis
from qgis.core import QgsApplication, QgsSettings


def test_the_tests_leave_the_users_profile_alone(plugin_zip):
    profile = Path(QgsApplication.qgisSettingsDirPath())
    assert plugin_zip.parent in profile.parents
    assert profile in Path(QgsSettings().fileName()).parents
    assert profile in Path(gpdgeo_qgis.__path__[0]).parents


def test_native_algorithms_are_there_to_chain_with():
    assert QgsApplication.processingRegistry().algorithmById("native:buffer") is not None
