import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { clientFor, codeOf } from './service.ts';
import { recall, remember } from './storage.ts';

export function storedKey(): string {
  return recall('sessionStorage', 'key') || recall('localStorage', 'key');
}

interface KeyFormProps {
  readonly isRequired: boolean;
  readonly onKey: (key: string) => void;
  readonly onClose: () => void;
}

export function KeyForm({ isRequired, onKey, onClose }: KeyFormProps): JSX.Element {
  const [key, setKey] = useState(storedKey);
  const [isKept, setKept] = useState(recall('localStorage', 'key') !== '');
  const [refusal, setRefusal] = useState('');
  const field = useRef<HTMLInputElement>(null);
  useEffect(() => field.current?.focus(), []);

  function adopt(value: string): void {
    remember('sessionStorage', 'key', value);
    remember('localStorage', 'key', isKept ? value : '');
    onKey(value);
  }

  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    try {
      await clientFor(key).listPresets();
      adopt(key);
    } catch (error) {
      const isWrong = codeOf(error) === 'unauthorized';
      setRefusal(isWrong ? 'The service does not accept this key. Copy it again, whole.' : (error as Error).message);
    }
  }

  return (
    <form class="card key-form" onSubmit={submit}>
      <h2>{isRequired ? 'This service needs an API key' : 'API key'}</h2>
      <p class="quiet">
        Whoever runs the service gives out keys, in <code>SUNDER_API_KEYS</code>. You see only your key's jobs.
      </p>
      <div class="row">
        <input
          ref={field}
          type="password"
          aria-label="API key"
          autocomplete="off"
          required
          value={key}
          onInput={(event) => setKey(event.currentTarget.value)}
        />
        <button type="submit" class="primary">
          Use this key
        </button>
        {storedKey() && (
          <button type="button" onClick={() => adopt('')}>
            Forget it
          </button>
        )}
        {!isRequired && (
          <button type="button" onClick={onClose}>
            Close
          </button>
        )}
      </div>
      <label class="check">
        <input type="checkbox" checked={isKept} onChange={() => setKept(!isKept)} />
        Remember it in this browser
      </label>
      {refusal && (
        <p class="fault" role="alert">
          {refusal}
        </p>
      )}
    </form>
  );
}
