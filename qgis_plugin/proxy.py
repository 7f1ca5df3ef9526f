"""QGIS's proxy settings, as the variables that pip reads."""

from __future__ import annotations

import re
from urllib.parse import quote, urlsplit

from qgis.core import QgsNetworkAccessManager, QgsProcessingFeedback
from qgis.PyQt.QtNetwork import QNetworkProxy

_CREDENTIALS = re.compile(r"(?<=://)[^/\s]*@")


def variables(feedback: QgsProcessingFeedback) -> dict[str, str]:
    """Empty if QGIS has no proxy of its own; pip then finds the system's. Call it in the main thread."""
    manager = QgsNetworkAccessManager.instance()
    # Unlike the stored settings, this has the credentials of an authentication configuration too.
    proxy = manager.fallbackProxy()
    kinds = QNetworkProxy.ProxyType
    if not proxy.hostName() or proxy.type() in (kinds.NoProxy, kinds.DefaultProxy):
        return {}
    if proxy.type() not in (kinds.HttpProxy, kinds.HttpCachingProxy):
        feedback.pushWarning("QGIS's proxy is not an HTTP proxy, so the download has to go without it.")
        return {}
    host = proxy.hostName().split("://")[-1].strip("/")
    if ":" in host and not host.startswith("["):
        host = f"[{host}]"
    address = f"{host}:{proxy.port()}" if proxy.port() else host
    feedback.pushInfo(f"Using QGIS's proxy, {address}")
    login = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@" if proxy.user() else ""
    found = dict.fromkeys(("http_proxy", "https_proxy"), f"http://{login}{address}")
    if direct := [_host(url) for url in manager.noProxyList() if url.strip()]:
        found["no_proxy"] = ",".join(direct)
    return {**found, **{name.upper(): value for name, value in found.items()}}


def _host(url: str) -> str:
    try:
        return urlsplit(url if "://" in url else f"//{url}").hostname or url
    except ValueError:
        return url


def without_credentials(text: str) -> str:
    """The text with the user name and password of every address masked."""
    return _CREDENTIALS.sub("****@", text)
