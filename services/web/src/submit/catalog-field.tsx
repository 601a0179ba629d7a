import type { Catalog } from '@sunder/client/index';
import type { JSX } from 'preact';
import { useReducer, useState } from 'preact/hooks';
import { formatDate } from '../format.ts';
import { useTask } from '../hooks.ts';
import { useAction } from '../shell/alerts.tsx';
import { patiently, useClient } from '../shell/service.ts';
import { type Adding, CatalogTracks } from './catalog-tracks.tsx';
import { Choice } from './fields.tsx';

/** Chooses one of the service's catalogs, and keeps them. */
export function CatalogField({
  value,
  onChange,
  ...adding
}: { value: string; onChange: (id: string) => void } & Adding): JSX.Element {
  const client = useClient();
  const [catalogs, setCatalogs] = useState<Catalog[]>([]);
  const [revision, reload] = useReducer((count: number, _: unknown) => count + 1, 0);
  const act = useAction('The catalog was not changed');
  useTask(
    async (signal) => {
      setCatalogs([]);
      setCatalogs(await patiently(signal, () => client.listCatalogs({ signal })));
    },
    [client, revision],
  );
  const names = Object.fromEntries(catalogs.map(({ id, name, createdAt }) => [id, name || formatDate(createdAt)]));

  async function create(): Promise<void> {
    const name = prompt('Name the new catalog');
    if (name === null) return;
    onChange((await client.createCatalog(name.trim())).id);
    reload(0);
  }

  async function remove(): Promise<void> {
    if (!confirm(`Delete the catalog ${names[value]}, with all its tracks? This cannot be undone.`)) return;
    await client.deleteCatalog(value);
    onChange('');
    reload(0);
  }

  const choices = { '': 'None', ...(value && { [value]: value }), ...names };
  return (
    <div class="catalog whole" tabIndex={-1}>
      <div class="row">
        <Choice<string> label="Search a catalog" choices={choices} value={value} onChange={onChange} />
        <button type="button" onClick={() => act(create())}>
          New catalog
        </button>
        {value in names && (
          <button type="button" onClick={() => act(remove())}>
            Delete the catalog
          </button>
        )}
      </div>
      <CatalogTracks catalogId={value} {...adding} />
    </div>
  );
}
