import type { JSX } from 'preact';
import type { Content, Route } from './openapi.ts';
import { Field, Fields, Prose, TypeName } from './schema-view.tsx';

/** Undefined where curl is not the tool: a webhook or a WebSocket. */
function curlOf({ method, path, security = [], requestBody, responses }: Route): string | undefined {
  if (!path || responses[101]) return undefined;
  const url = new URL('.', location.href).href + path.slice(1).replace(/\{(\w+)\}/g, (_, name) => name.toUpperCase());
  const parts = Object.entries(requestBody?.content['multipart/form-data']?.schema?.properties ?? {});
  const files = parts.filter(([, { format }]) => format === 'binary').map(([name]) => `-F ${name}=@FILE`);
  const verb = method === 'GET' || files.length > 0 ? [] : [`-X ${method}`];
  const key = security.length > 0 ? ['-H "Authorization: Bearer $SUNDER_API_KEY"'] : [];
  return ['curl', ...verb, ...key, ...files, url].join(' ');
}

function Bodies({ content = {} }: { content?: Content }): JSX.Element {
  return (
    <>
      {Object.entries(content).map(([mediaType, { schema = {}, example }]) => (
        <div key={mediaType} class="body">
          <code>{mediaType}</code>{' '}
          <span class="type">
            <TypeName schema={schema} />
          </span>
          <p>
            <Prose text={schema.description} />
          </p>
          <Fields schema={schema} />
          {example !== undefined && (
            <details>
              <summary>Example</summary>
              <pre>{typeof example === 'string' ? example : JSON.stringify(example, null, 2)}</pre>
            </details>
          )}
        </div>
      ))}
    </>
  );
}

export function RouteView({ route }: { route: Route }): JSX.Element {
  const { operationId, summary, description, method, path, parameters = [], requestBody, responses } = route;
  const curl = curlOf(route);
  return (
    <section class="card route" id={operationId}>
      <h3>{summary}</h3>
      <p class="address">
        <b>{method}</b> {path ?? 'your webhook'}
      </p>
      <p>
        <Prose text={description} />
      </p>
      {curl && <pre>{curl}</pre>}
      {(parameters.length > 0 || requestBody) && <h4>Request</h4>}
      <ul class="schema">
        {parameters.map(({ name, schema, description, required, in: place }) => (
          <Field
            key={name}
            name={name}
            schema={{ description, ...schema }}
            note={required ? `${place}, required` : place}
          />
        ))}
      </ul>
      <Bodies content={requestBody?.content} />
      <h4>Answers</h4>
      <dl class="answers">
        {Object.entries(responses).map(([status, { description, headers = {}, content }]) => (
          <div key={status}>
            <dt>{status}</dt>
            <dd>
              <Prose text={description} />
              {Object.entries(headers).map(([name, header]) => (
                <p key={name}>
                  <Prose text={`\`${name}\`: ${header.description}`} />
                </p>
              ))}
              {!content?.['application/problem+json'] && <Bodies content={content} />}
            </dd>
          </div>
        ))}
      </dl>
    </section>
  );
}
