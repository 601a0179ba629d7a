import { type JSX, render } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import '../styles/base.css';
import '../styles/shell.css';
import '../styles/docs.css';
import { useTask } from '../hooks.ts';
import { Header } from '../shell/header.tsx';
import { Problem } from '../shell/problem.tsx';
import { type Api, routesOf } from './openapi.ts';
import { RouteView } from './route-view.tsx';
import { Fields, Prose } from './schema-view.tsx';

function Contents({ groups }: { groups: [string, [string, string][]][] }): JSX.Element {
  return (
    <nav class="contents" aria-label="Contents">
      {groups.map(([heading, links]) => (
        <div key={heading}>
          <h2>{heading}</h2>
          {links.map(([id, words]) => (
            <a key={id} href={`#${id}`}>
              {words}
            </a>
          ))}
        </div>
      ))}
    </nav>
  );
}

function Reference({ api }: { api: Api }): JSX.Element {
  const tags = api.tags.map((tag) => ({ ...tag, routes: routesOf(api).filter(({ tags }) => tags[0] === tag.name) }));
  const schemas = Object.entries(api.components.schemas);
  // The browser looked for the address's anchor before it was there.
  useEffect(() => document.getElementById(location.hash.slice(1))?.scrollIntoView(), []);
  return (
    <div class="columns docs">
      <aside>
        <Contents
          groups={[
            ...tags.map(({ name, routes }): [string, [string, string][]] => [
              name,
              routes.map(({ operationId, summary }) => [operationId, summary]),
            ]),
            ['Schemas', schemas.map(([name]) => [name, name])],
          ]}
        />
      </aside>
      <main tabIndex={-1}>
        <h1>Sunder API {api.info.version}</h1>
        <p>{api.info.description}</p>
        <p>
          A service that has keys needs <code>Authorization: Bearer KEY</code>. Every error is a{' '}
          <a href="#Problem">Problem</a>, whose <code>code</code> is listed beside its status.
        </p>
        {tags.map(({ name, description, routes }) => (
          <section key={name} class="tag">
            <h2>{name}</h2>
            <p class="quiet">{description}</p>
            {routes.map((route) => (
              <RouteView key={route.operationId} route={route} />
            ))}
          </section>
        ))}
        <section class="tag">
          <h2>Schemas</h2>
          {schemas.map(([name, schema]) => (
            <section key={name} id={name} class="card route">
              <h3>{name}</h3>
              <p>
                <Prose text={schema.description} />
              </p>
              <Fields schema={schema} />
            </section>
          ))}
        </section>
      </main>
    </div>
  );
}

function Docs(): JSX.Element {
  const [api, setApi] = useState<Api>();
  const failure = useTask(async (signal) => {
    const response = await fetch('openapi.json', { signal });
    if (!response.ok) throw new Error(`openapi.json was answered with HTTP ${response.status}.`);
    setApi(await response.json());
  }, []);
  return (
    <>
      <Header home="./">
        <a href="./">Console</a>
        <a href="openapi.json">openapi.json</a>
      </Header>
      <Problem title="The reference could not be loaded" error={failure} />
      {api && <Reference api={api} />}
    </>
  );
}

render(<Docs />, document.body);
