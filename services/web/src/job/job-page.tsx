import type { Job } from '@sunder/client/index';
import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { formatDate } from '../format.ts';
import { sleep, useTask } from '../hooks.ts';
import { Icon } from '../shell/icon.tsx';
import { isOpen } from '../shell/job-list.tsx';
import { Problem } from '../shell/problem.tsx';
import { codeOf, useClient } from '../shell/service.ts';
import { JobProgress } from './job-progress.tsx';
import { Result } from './result.tsx';

const RECONNECT_MILLISECONDS = 2000;

interface JobPageProps {
  readonly id: string;
  readonly onChanged: () => void;
  /** Only where the form still holds this job's files. */
  readonly onRunAgain: (() => void) | undefined;
}

export function JobPage({ id, onChanged, onRunAgain }: JobPageProps): JSX.Element {
  const client = useClient();
  const [job, setJob] = useState<Job>();
  const [isAway, setAway] = useState(false);
  const [refusal, setRefusal] = useState<unknown>();

  const failure = useTask(
    async (signal) => {
      for (;;) {
        try {
          for await (const latest of client.followJob(id, { signal })) {
            setJob(latest);
            setAway(false);
          }
          return;
        } catch (error) {
          if (codeOf(error) !== 'unavailable') throw error;
          setAway(true);
          await sleep(RECONNECT_MILLISECONDS);
        }
      }
    },
    [client, id],
  );

  useEffect(() => {
    document.title = `${job?.mixture.file ?? 'Job'} · Sunder`;
    if (job) onChanged();
  }, [job?.status]);

  function act(action: Promise<unknown>): void {
    setRefusal(undefined);
    action.catch(setRefusal);
  }

  async function download(url: string, file: string): Promise<void> {
    // The link is made at the click, since its token expires.
    Object.assign(document.createElement('a'), { href: await client.createLink(url), download: file }).click();
  }

  async function remove({ mixture }: Job): Promise<void> {
    if (!confirm(`Delete the job for ${mixture.file}, with its stems? This cannot be undone.`)) return;
    await client.deleteJob(id);
    onChanged();
    location.hash = '#/';
  }

  const awayNotice = isAway && (
    <p class="notice warning" role="status">
      The service does not answer. Check that it is running: this page goes on as soon as it does.
    </p>
  );
  if (failure) return <Problem title="The job cannot be shown" error={failure} />;
  if (!job) return awayNotice || <p class="quiet">Loading the job…</p>;
  return (
    <article class="job">
      <div class="title">
        <div>
          <h1>
            <bdi>{job.mixture.file}</bdi>
          </h1>
          <p class="quiet">
            {formatDate(job.createdAt)}
            {job.expiresAt && ` · kept until ${formatDate(job.expiresAt)}`}
          </p>
        </div>
        <div class="row">
          {onRunAgain && !isOpen(job) && (
            <button type="button" onClick={onRunAgain}>
              Change and run again
            </button>
          )}
          {isOpen(job) ? (
            <button key="cancel" type="button" onClick={() => act(client.cancelJob(id))}>
              Cancel the job
            </button>
          ) : (
            <button key="delete" type="button" onClick={() => act(remove(job))}>
              Delete
            </button>
          )}
          {job.status === 'succeeded' && (
            <button type="button" class="primary" onClick={() => act(download(`/v1/jobs/${id}/archive`, `${id}.zip`))}>
              <Icon name="download" /> Download all
            </button>
          )}
        </div>
      </div>
      {awayNotice}
      <Problem title="That did not work" error={refusal} />
      <Problem title="The job failed" error={job.error} />
      {job.status === 'canceled' && (
        <p class="notice" role="status">
          This job was canceled, so it has no stems.
        </p>
      )}
      {isOpen(job) && <JobProgress job={job} />}
      {job.status === 'succeeded' && <Result job={job} onDownload={(url, file) => act(download(url, file))} />}
    </article>
  );
}
