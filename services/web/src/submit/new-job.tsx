import { SunderError, type UploadProgress } from '@sunder/client/index';
import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { formatSize } from '../format.ts';
import { Problem } from '../shell/problem.tsx';
import { useClient } from '../shell/service.ts';
import { type DraftReference, jobOf, NO_OPTIONS, referenceFor } from './draft.ts';
import { DropZone } from './drop-zone.tsx';
import { Options } from './options.tsx';
import { ReferenceRow } from './reference-row.tsx';

interface NewJobProps {
  readonly isHidden: boolean;
  readonly onStart: () => void;
  readonly onSubmitted: (id: string) => void;
}

export function NewJob({ isHidden, onStart, onSubmitted }: NewJobProps): JSX.Element {
  const client = useClient();
  const [mixture, setMixture] = useState<File>();
  const [references, setReferences] = useState<DraftReference[]>([]);
  const [options, setOptions] = useState(NO_OPTIONS);
  const [upload, setUpload] = useState<UploadProgress>();
  const [failure, setFailure] = useState<unknown>();
  const cancel = useRef(() => {});

  useEffect(() => {
    if (!isHidden) document.title = 'New job · Sunder';
  }, [isHidden]);

  function addReferences(files: File[]): void {
    setReferences([...references, ...files.map(referenceFor)]);
  }

  function takeMixture([first, ...others]: File[]): void {
    setMixture(first);
    setFailure(undefined);
    addReferences(others);
  }

  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    const controller = new AbortController();
    const warnOfLeaving = (leaving: Event): void => leaving.preventDefault();
    cancel.current = () => controller.abort();
    setFailure(undefined);
    addEventListener('beforeunload', warnOfLeaving);
    try {
      if (!mixture) throw new SunderError('mixture-missing', 'Choose the mixture first.');
      const job = jobOf(mixture, references, options);
      onStart();
      setUpload({ sentBytes: 0, totalBytes: references.reduce((bytes, { file }) => bytes + file.size, mixture.size) });
      onSubmitted((await client.submitJob(job, { signal: controller.signal, onUploadProgress: setUpload })).id);
    } catch (error) {
      if (!controller.signal.aborted) setFailure(error);
    } finally {
      setUpload(undefined);
      removeEventListener('beforeunload', warnOfLeaving);
    }
  }

  return (
    <form class="submit" hidden={isHidden} onSubmit={submit}>
      <h1>New job</h1>
      <fieldset class="card" disabled={upload !== undefined}>
        <h2>Mixture</h2>
        <DropZone label="Mixture" isFilled={mixture !== undefined} onFiles={takeMixture}>
          <strong>{mixture ? <bdi>{mixture.name}</bdi> : 'Drop the mixture here, or choose a file'}</strong>
          <small>
            {mixture ? `${formatSize(mixture.size)} · drop another to replace it` : 'Audio or video, of any length'}
          </small>
        </DropZone>
        <h2>References</h2>
        <p class="quiet">
          Sounds that are in the mixture: the music cue, another language's mix, a cover's tracks, another take. Each
          name becomes a stem. With none, Sunder separates the vocals.
        </p>
        <ul>
          {references.map((reference, index) => (
            <ReferenceRow
              key={reference.key}
              reference={reference}
              onChange={(changed) => setReferences(references.with(index, changed))}
              onRemove={() => setReferences(references.toSpliced(index, 1))}
            />
          ))}
        </ul>
        <DropZone label="References" multiple onFiles={addReferences}>
          <strong>Drop references here, or choose files</strong>
        </DropZone>
        <Options options={options} onChange={setOptions} />
      </fieldset>
      <Problem title="The job was not submitted" error={failure} />
      <div class="row">
        {upload ? (
          <>
            <progress aria-label="Upload" value={upload.sentBytes} max={upload.totalBytes} />
            <span class="figures">
              Uploading {formatSize(upload.sentBytes)} of {formatSize(upload.totalBytes)}
            </span>
            <button key="cancel" type="button" onClick={() => cancel.current()}>
              Cancel the upload
            </button>
          </>
        ) : (
          <button key="submit" type="submit" class="primary large">
            Separate
          </button>
        )}
      </div>
    </form>
  );
}
