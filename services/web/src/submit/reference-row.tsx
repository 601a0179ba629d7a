import type { ReferenceKind } from '@sunder/client/index';
import type { JSX } from 'preact';
import { IconButton } from '../shell/icon.tsx';
import {
  type Draft,
  type DraftReference,
  isSameName,
  joinedUpwards,
  kindOfFile,
  nameFault,
  recordingOf,
  swappedWithMixture,
  withRecording,
} from './draft.ts';
import { binder, Choice } from './fields.tsx';
import { labelOf, RecordingField } from './recording-field.tsx';

export const KIND_WORDS: Record<ReferenceKind, string> = {
  auto: 'Let Sunder decide',
  recording: 'The same recording',
  version: 'Another mix that shares it',
  bleed: 'Another microphone in the room',
  speech: 'The same words, spoken again',
  performance: 'The same music, played again',
  timbre: 'The same voice or instrument',
};
const KINDS = Object.fromEntries(Object.entries(KIND_WORDS).map(([kind, words]) => [kind, `${words} (${kind})`]));

interface ReferenceRowProps {
  readonly draft: Draft;
  readonly index: number;
  readonly onChange: (draft: Draft) => void;
}

/** The row is about to go, so the next one takes the focus, or else the zone for more. */
function passFocusOn(row: Element): void {
  const next = row.nextElementSibling ?? row.parentElement?.nextElementSibling;
  next?.querySelector<HTMLElement>('input')?.focus();
}

export function ReferenceRow({ draft, index, onChange }: ReferenceRowProps): JSX.Element {
  const { references } = draft;
  const reference = references[index];
  const { key, name } = reference;
  const label = labelOf(reference);
  const change = (changed: DraftReference): void => onChange({ ...draft, references: references.with(index, changed) });
  const bind = binder(reference, change);
  const fault = nameFault(name);
  const namesake = references.find((other) => other !== reference && isSameName(other.name, name));
  const isWritten = ['midi', 'words'].includes(kindOfFile(reference));
  const joined = !isWritten && joinedUpwards(draft, index);
  const kinds = isWritten ? { auto: KINDS.auto, [reference.kind]: KINDS[reference.kind] } : KINDS;
  const leaveFor = (next: Draft): void => {
    passFocusOn(document.getElementById(`reference-${key}`) as Element);
    onChange(next);
  };
  return (
    <li class="reference-row" id={`reference-${key}`}>
      <RecordingField
        label={`Replace ${label}`}
        recording={reference}
        onFiles={(files) => onChange(withRecording(draft, index, recordingOf(files)))}
        onChange={(recording) => onChange(withRecording(draft, index, recording))}
      />
      <label class="field">
        Stem name
        <input
          type="text"
          value={name}
          aria-invalid={fault !== undefined}
          aria-describedby={`name-note-${key}`}
          onInput={(event) => change({ ...reference, name: event.currentTarget.value })}
        />
      </label>
      <Choice label="Kind" choices={kinds as typeof KIND_WORDS} {...bind('kind')} />
      <div class="actions">
        <IconButton
          icon="swap"
          label={`Swap ${label} with the mixture`}
          disabled={isWritten}
          onClick={() => onChange(swappedWithMixture(draft, index))}
        />
        <IconButton
          icon="join"
          label={`Join ${label} to the file above, as its next channel`}
          disabled={!joined}
          onClick={() => joined && leaveFor(joined)}
        />
        <IconButton
          icon="close"
          label={`Remove ${label}`}
          onClick={() => leaveFor({ ...draft, references: references.toSpliced(index, 1) })}
        />
      </div>
      <p class={fault ? 'fault' : 'caution'} id={`name-note-${key}`} hidden={!fault && !namesake}>
        {fault ?? (namesake && `${labelOf(namesake)} has this name too, so the two give one stem.`)}
      </p>
    </li>
  );
}
