import type { JSX } from 'preact';
import { useEffect, useReducer } from 'preact/hooks';
import { CatalogField } from './catalog-field.tsx';
import { kindOfFile, recordingsOf, type Task, withReferences } from './draft.ts';
import { DropZone } from './drop-zone.tsx';
import { binder, Check, TextField } from './fields.tsx';
import { Options } from './options.tsx';
import { RecordingField } from './recording-field.tsx';
import { ReferenceRow } from './reference-row.tsx';
import { ReplacementFields } from './replacement-fields.tsx';
import { UploadStatus } from './upload-status.tsx';
import type { Submission } from './use-submission.ts';

const TASKS: Record<Task, { choice: string; button: string; references: string }> = {
  separate: {
    choice: 'Split into stems',
    button: 'Separate',
    references:
      "Sounds that are in the mixture: the music cue, another language's mix, a cover's tracks, another take, or a MIDI file, script or subtitles. Each name becomes a stem. With none, Sunder separates the vocals.",
  },
  replace: {
    choice: 'Replace the music',
    button: 'Replace',
    references: 'The tracks to take out, unless a catalog holds them.',
  },
  identify: {
    choice: 'Only the cue sheet',
    button: 'Identify',
    references: 'The tracks to look for, unless a catalog holds them. Nothing is separated.',
  },
};
const FURTHER_EPISODES =
  'Further episodes, in which the same passages may return. With none, the mixture is searched alone.';

export function NewJob({ submission, isHidden }: { submission: Submission; isHidden: boolean }): JSX.Element {
  const { draft, edit, upload } = submission;
  const { task, mixture, references, options } = draft;
  const bind = binder(options, (changed) => edit({ ...draft, options: changed }));

  const [waitingCount, addWaiting] = useReducer((count: number, more: number) => count + more, 0);
  const isWaiting = waitingCount > 0 && options.catalog !== '';
  const kinds = references.map(kindOfFile);
  const hasWords = kinds.includes('words') || options.subtitleTrack !== '' || options.language !== '';
  const hasTracks = options.stemPerTrack || (task === 'separate' && (options.catalog !== '' || kinds.includes('midi')));

  useEffect(() => {
    if (!isHidden) document.title = 'New job · Sunder';
  }, [isHidden]);

  function takeMixture(files: File[]): void {
    const [first, ...others] = recordingsOf(files);
    edit(withReferences({ ...draft, mixture: first }, others));
    submission.dismissFailure();
  }

  function submit(event: Event): void {
    event.preventDefault();
    submission.submit();
  }

  return (
    <form class="submit" hidden={isHidden} onSubmit={submit}>
      <h1>New job</h1>
      <fieldset class="card" disabled={upload !== undefined}>
        <div class="row tasks" role="radiogroup" aria-label="Task">
          {(Object.keys(TASKS) as Task[]).map((value) => (
            <label key={value} class="check">
              <input
                type="radio"
                name="task"
                checked={task === value}
                onChange={() => edit({ ...draft, task: value })}
              />
              {TASKS[value].choice}
            </label>
          ))}
        </div>
        <h2>Mixture</h2>
        <RecordingField
          label="Mixture"
          recording={mixture}
          prompt={[
            'Drop the mixture here, or choose a file',
            'Audio or video of any length, or mono files such as mix.L.wav and mix.R.wav',
          ]}
          onFiles={takeMixture}
          onChange={(changed) => edit({ ...draft, mixture: changed })}
        />
        <h2>References</h2>
        <p class="quiet">{options.repeats ? FURTHER_EPISODES : TASKS[task].references}</p>
        <ul>
          {references.map(({ key }, index) => (
            <ReferenceRow key={key} draft={draft} index={index} onChange={edit} />
          ))}
        </ul>
        <DropZone label="References" onFiles={(files) => edit(withReferences(draft, recordingsOf(files)))}>
          <strong>Drop references here, or choose files</strong>
        </DropZone>
        <div class="fields" hidden={options.repeats}>
          <CatalogField {...bind('catalog')} waitingCount={waitingCount} addWaiting={addWaiting} />
          {task === 'separate' && ((mixture && kindOfFile(mixture) === 'container') || options.subtitleTrack) && (
            <TextField
              label={`Find the ${options.subtitledStem} by subtitle track`}
              placeholder="none; they count from 0"
              {...bind('subtitleTrack')}
            />
          )}
          {hasWords && <TextField label="Language of the words" placeholder="en, de, pt-BR" {...bind('language')} />}
          {hasTracks && task !== 'identify' && <Check label="A stem for each track" {...bind('stemPerTrack')} />}
        </div>
        <Check label="Find the music by its repeats, without its tracks" {...bind('repeats')} />
        {options.repeats && task !== 'identify' && <Check label="Also save each theme" {...bind('themes')} />}
        {task === 'replace' && <ReplacementFields draft={draft} onChange={edit} />}
        <Options options={options} onChange={(changed) => edit({ ...draft, options: changed })} />
      </fieldset>
      <div class="sending" tabIndex={-1}>
        {!isHidden && <UploadStatus submission={submission} />}
        <button type="submit" class="primary large" hidden={upload !== undefined} disabled={isWaiting}>
          {isWaiting ? 'Waiting for the tracks' : TASKS[task].button}
        </button>
      </div>
    </form>
  );
}
