import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { useTask } from '../hooks.ts';
import { useClient } from '../shell/service.ts';
import type { DraftOptions } from './draft.ts';

const EFFORTS = { fast: 'Fast', '': 'Standard', best: 'Best' };
const OUTPUTS = {
  '': 'WAV, 32-bit float',
  'wav 24': 'WAV, 24-bit',
  'wav 16': 'WAV, 16-bit',
  'flac 24': 'FLAC, 24-bit',
  'flac 16': 'FLAC, 16-bit',
};
const RESTS = { '': 'Put it in the stem “rest”', none: 'Share it among the stems' };

interface OptionsProps {
  readonly options: DraftOptions;
  readonly onChange: (options: DraftOptions) => void;
}

export function Options({ options, onChange }: OptionsProps): JSX.Element {
  const client = useClient();
  const [presets, setPresets] = useState<{ name: string; description: string }[]>([]);
  useTask(async (signal) => setPresets(await client.listPresets({ signal })), [client]);

  const bind = (name: keyof DraftOptions): { value: string; onInput: (event: Event) => void } => ({
    value: options[name],
    onInput: (event) => onChange({ ...options, [name]: (event.target as HTMLInputElement).value }),
  });
  const choice = (label: string, name: keyof DraftOptions, choices: Record<string, string>): JSX.Element => (
    <label class="field">
      {label}
      <select {...bind(name)}>
        {Object.entries(choices).map(([value, words]) => (
          <option key={value} value={value}>
            {words}
          </option>
        ))}
      </select>
    </label>
  );
  const presetChoices = { '': 'Automatic', ...Object.fromEntries(presets.map(({ name }) => [name, name])) };

  return (
    <details class="options">
      <summary>Options</summary>
      <div class="fields">
        {choice('Preset', 'preset', presetChoices)}
        {choice('Effort', 'effort', EFFORTS)}
        {choice('Stem format', 'output', OUTPUTS)}
        <p class="quiet whole" hidden={!options.preset}>
          {presets.find(({ name }) => name === options.preset)?.description}
        </p>
        <label class="field">
          From
          <input type="text" placeholder="0:00" {...bind('start')} />
        </label>
        <label class="field">
          To
          <input type="text" placeholder="the end" {...bind('end')} />
        </label>
        {choice('Sound that no reference explains', 'rest', RESTS)}
        <label class="field whole">
          Model config
          <textarea
            rows={5}
            spellcheck={false}
            placeholder="JSON in place of a preset: a model, a whole spec, or an earlier job's report. Paste it, or drop its file here."
            onDrop={async (event) => {
              const [file] = event.dataTransfer?.files ?? [];
              if (file && /\.json$/i.test(file.name)) onChange({ ...options, config: await file.text() });
            }}
            {...bind('config')}
          />
        </label>
      </div>
    </details>
  );
}
