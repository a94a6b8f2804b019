// The address of each thing on the page, which is the part after "#". Messages link to jobs and incidents in this form.
//
//   JOB/KIND                         a job
//   JOB/KIND/finding/ID              a test or an edge of its last run
//   JOB/KIND/period/ID               a period, or a run of a job without periods
//   JOB/KIND/period/ID/finding/ID    a test or an edge of that period
//   incident/ID                      an incident of any job

const address = (job) => `#${encodeURIComponent(job.name)}/${job.kind}`;
const periodAddress = (job, period) => `${address(job)}/period/${period.id}`;
const findingAddress = (job, row, period) => `${period ? periodAddress(job, period) : address(job)}/finding/${row.id}`;
const incidentAddress = (id) => `#incident/${id}`;

const withId = (items, id) => items.find((item) => item.id === id);
const link = (href, ...children) => html("a.link", { href }, children);
const openFinding = (job, row) => location.assign(findingAddress(job, row));

// Decodes an address. One that was typed by hand may hold a "%" that encodes nothing.
const decoded = (text) => text.replace(/(%[0-9a-f]{2})+/gi, (run) => new TextDecoder().decode(Uint8Array.from(run.split("%").slice(1), (pair) => parseInt(pair, 16))));

// Returns what an address names: its `job`, and the `sheet` to show over the job's page, if any. `isMissing` says that
// it names something that is not on the page.
function resolve(hash, jobs) {
  const wanted = decoded(hash.slice(1));
  // A name may itself hold slashes, so the longest name that fits is meant.
  const prefix = (job) => `${job.name}/${job.kind}/`;
  const [job] = jobs.filter((each) => `${wanted}/`.startsWith(prefix(each))).sort((a, b) => b.name.length - a.name.length);
  if (job) return resolveWithin(job, wanted.slice(prefix(job).length));
  for (const owner of jobs.filter(({ timeline }) => timeline)) {
    const incident = owner.timeline.incidents.find(({ id }) => wanted === `incident/${id}`);
    if (incident) return { job: owner, sheet: incidentSheet(owner, incident) };
  }
  return { isMissing: wanted !== "" };
}

function resolveWithin(job, rest) {
  if (!rest) return { job };
  const [, periodId, rowId] = rest.match(/^(?:period\/([^/]+)\/?)?(?:finding\/(\w+))?$/) ?? [];
  const period = withId(job.timeline?.periods ?? [], periodId);
  const row = withId((periodId ? period?.rows : job.rows) ?? [], rowId);
  const sheet = row ? findingSheet(job, row, period) : period && !rowId && periodSheet(job, period);
  return { job, sheet, isMissing: !sheet };
}
