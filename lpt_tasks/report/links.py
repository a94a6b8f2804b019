"""Links into a job's report, if the job says where that is served. The page reads them in `addresses.js`."""

from urllib.parse import quote, urlsplit

from ..settings.jobs import Job


def job_link(job: Job) -> str | None:
    return _link(job.report_url, job.job_name, job.kind) if job.report_url else None


def incident_link(job: Job, incident_id: str | None) -> str | None:
    """The end of an incident that began under an earlier release has no id."""
    return _link(job.report_url, "incident", incident_id) if job.report_url and incident_id else None


def _link(url: str, *parts: str) -> str:
    page = urlsplit(url)
    fragment = "/".join(_encoded(part, safe="") for part in parts)
    path, query = (_encoded(text, safe=":/?&=%+,;@") for text in (page.path, page.query))
    return page._replace(path=path, query=query, fragment=fragment).geturl()


def _encoded(text: str, safe: str) -> str:
    """Also encode the two characters that are valid in an address, but that a chat would read as markup."""
    return quote(text, safe, errors="replace").replace("_", "%5F").replace("~", "%7E")
