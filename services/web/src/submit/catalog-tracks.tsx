import type { CatalogTrack } from '@sunder/client/index';
import type { JSX } from 'preact';
import { useReducer, useRef, useState } from 'preact/hooks';
import { formatClock } from '../format.ts';
import { useTask } from '../hooks.ts';
import { useAction, useAlert } from '../shell/alerts.tsx';
import { IconButton } from '../shell/icon.tsx';
import { patiently, useClient } from '../shell/service.ts';
import { DropZone } from './drop-zone.tsx';

const PAGE_SIZE = 200;

/** How many tracks are still to be added. A job would be searched without them. */
export interface Adding {
  readonly waitingCount: number;
  readonly addWaiting: (count: number) => void;
}

/** Shows nothing for an empty `catalogId`, but goes on adding the tracks that it was given. */
export function CatalogTracks({
  catalogId,
  waitingCount,
  addWaiting,
}: { catalogId: string } & Adding): JSX.Element | null {
  const client = useClient();
  const [list, setList] = useState<{ catalogId: string; tracks: CatalogTrack[]; hasMore: boolean }>();
  const [pageCount, setPageCount] = useState(1);
  const [revision, reload] = useReducer((count: number, _: unknown) => count + 1, 0);
  const [refusals, setRefusals] = useState<Error>();
  const queue = useRef<Promise<unknown>>(Promise.resolve());
  const act = useAction('The track was not removed');
  useAlert('Not every track was added', refusals);

  const failure = useTask(
    async (signal) => {
      const tracks: CatalogTrack[] = [];
      let cursor: string | null = null;
      for (let index = 0; catalogId && index < pageCount && (index === 0 || cursor); index++) {
        const page = await patiently(signal, () => client.listTracks(catalogId, { cursor, limit: PAGE_SIZE, signal }));
        tracks.push(...page.tracks);
        cursor = page.nextCursor;
      }
      setList({ catalogId, tracks: tracks.sort((a, b) => a.file.localeCompare(b.file)), hasMore: cursor !== null });
    },
    [client, catalogId, pageCount, revision],
  );
  useAlert('The catalog cannot be shown', failure);

  /** One at a time, and one that is refused does not stop the others. */
  function add(files: File[]): void {
    const reasons: string[] = [];
    setRefusals(undefined);
    addWaiting(files.length);
    for (const file of files) {
      queue.current = queue.current
        .then(() => client.addTrack(catalogId, file))
        .catch((error) => {
          reasons.push(error.message);
          setRefusals(Object.assign(new Error(reasons.join(' ')), { code: error.code }));
        })
        .then(() => {
          addWaiting(-1);
          reload(0);
        });
    }
  }

  if (!catalogId || list?.catalogId !== catalogId) return null;
  const { tracks, hasMore } = list;
  return (
    <>
      <DropZone label="Tracks for the catalog" onFiles={add}>
        <strong aria-live="polite">
          {waitingCount > 0 ? `Adding tracks: ${waitingCount} to go` : 'Drop tracks here to add them, or choose files'}
        </strong>
      </DropZone>
      <details>
        <summary>
          {hasMore && 'Over '}
          {tracks.length} {tracks.length === 1 ? 'track' : 'tracks'}
        </summary>
        <ul class="scrolls tracks">
          {tracks.map(({ id, file, title, seconds }) => (
            <li key={id}>
              <bdi title={file}>{title ?? file}</bdi>
              <small class="figures">{formatClock(seconds)}</small>
              <IconButton
                icon="close"
                label={`Remove ${file} from the catalog`}
                onClick={() =>
                  confirm(`Remove ${file} from the catalog?`) && act(client.deleteTrack(catalogId, id).then(reload))
                }
              />
            </li>
          ))}
        </ul>
        {hasMore && (
          <button type="button" onClick={() => setPageCount(pageCount + 1)}>
            More tracks
          </button>
        )}
      </details>
    </>
  );
}
