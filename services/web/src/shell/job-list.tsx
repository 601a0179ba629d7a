import type { Job } from '@sunder/client/index';
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { formatDate, formatPercent } from '../format.ts';
import { sleep, useTask } from '../hooks.ts';
import { codeOf, jobLink, useClient } from './service.ts';

const PAGE_SIZE = 30;
const [BUSY_MILLISECONDS, IDLE_MILLISECONDS] = [2000, 10_000];
const STATUS_WORDS = { queued: 'Queued', succeeded: 'Done', failed: 'Failed', canceled: 'Canceled' };

export function isOpen({ status }: Job): boolean {
  return status === 'queued' || status === 'running';
}

interface JobListProps {
  readonly currentId: string | undefined;
  /** A change reloads the list. */
  readonly revision: number;
  readonly onUnauthorized: () => void;
}

export function JobList({ currentId, revision, onUnauthorized }: JobListProps): JSX.Element {
  const client = useClient();
  const [pageCount, setPageCount] = useState(1);
  const [list, setList] = useState<{ jobs: Job[]; hasMore: boolean }>();
  const [isAway, setAway] = useState(false);

  async function load(signal: AbortSignal): Promise<Job[]> {
    const jobs: Job[] = [];
    let cursor: string | null = null;
    for (let index = 0; index < pageCount && (index === 0 || cursor); index++) {
      const page = await client.listJobs({ cursor, limit: PAGE_SIZE, signal });
      jobs.push(...page.jobs);
      cursor = page.nextCursor;
    }
    setList({ jobs, hasMore: cursor !== null });
    setAway(false);
    return jobs;
  }

  useTask(
    async (signal) => {
      while (!signal.aborted) {
        try {
          await sleep((await load(signal)).some(isOpen) ? BUSY_MILLISECONDS : IDLE_MILLISECONDS);
        } catch (error) {
          signal.throwIfAborted();
          if (codeOf(error) === 'unauthorized') {
            setList(undefined);
            return onUnauthorized();
          }
          setAway(true);
          await sleep(BUSY_MILLISECONDS);
        }
      }
    },
    [client, pageCount, revision],
  );

  return (
    <nav class="job-list" aria-label="Jobs">
      <h2>Jobs</h2>
      {isAway && <p class="fault">The service does not answer. Check that it is running.</p>}
      {list?.jobs.length === 0 && <p class="quiet">None yet.</p>}
      <ul>
        {list?.jobs.map((job) => (
          <li key={job.id}>
            <a href={jobLink(job.id)} aria-current={job.id === currentId ? 'page' : undefined} title={job.mixture.file}>
              <bdi>{job.mixture.file}</bdi>
              <small class={`status ${job.status}`}>
                {job.status === 'running' ? formatPercent(job.progress.fraction) : STATUS_WORDS[job.status]}
              </small>
              <small>{formatDate(job.createdAt)}</small>
            </a>
          </li>
        ))}
      </ul>
      {list?.hasMore && (
        <button type="button" onClick={() => setPageCount(pageCount + 1)}>
          Older jobs
        </button>
      )}
    </nav>
  );
}
