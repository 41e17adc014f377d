// What a view shows in place of its data.
import { Component, type ReactNode } from "react";
import { Code, type ErrorValue, YtError } from "../../src/base/errors.js";
import { type Loaded, refresh } from "../lib/loading.js";
import { Button } from "./button.js";
import { Icon, type IconName } from "./icon.js";

export function Loading({ label = "Loading" }: { label?: string }) {
  return (
    <div className="loading" role="status">
      <span className="spinner" />
      {label}…
    </div>
  );
}

export function Empty({ icon, title, children }: { icon: IconName; title: string; children?: ReactNode }) {
  return (
    <div className="empty">
      <Icon name={icon} />
      <h2>{title}</h2>
      {children}
    </div>
  );
}

function Causes({ error }: { error: YtError }) {
  return (
    <div className="causes">
      <p>{error.message}</p>
      {[...error.innerErrors.entries()].map(([index, inner]) => (
        <Causes key={index} error={inner} />
      ))}
    </div>
  );
}

function attributesOf({ attributes, innerErrors }: YtError): [string, ErrorValue][] {
  return [...Object.entries(attributes), ...innerErrors.flatMap(attributesOf)];
}

export function ErrorBox({ error, onRetry }: { error: YtError; onRetry?: () => void }) {
  const attributes = attributesOf(error);
  return (
    <div className="callout bad" role="alert">
      <Icon name={error.hasCode(Code.AuthorizationError) ? "lock" : "alert"} />
      <div className="error">
        <Causes error={error} />
        {attributes.length > 0 && (
          <details>
            <summary>Details</summary>
            <dl>
              {[...attributes.entries()].map(([index, [name, value]]) => (
                <div key={index}>
                  <dt>{name}</dt>
                  <dd>{typeof value === "string" ? value : JSON.stringify(value)}</dd>
                </div>
              ))}
            </dl>
          </details>
        )}
      </div>
      {onRetry && <Button label="Try again" onClick={onRetry} />}
    </div>
  );
}

export function Callout({
  tone = "warning",
  children,
}: {
  tone?: "warning" | "info" | "bad";
  children: ReactNode;
}) {
  return (
    <div className={`callout ${tone}`}>
      <Icon name="alert" />
      <div>{children}</div>
    </div>
  );
}

/** Shows its children once their data has come, and until then that it is loading or has failed. */
export function Await<T>({ loaded, children }: { loaded: Loaded<T>; children(data: T): ReactNode }) {
  const { data, error } = loaded;
  return (
    <>
      {error && <ErrorBox error={error} onRetry={refresh} />}
      {data !== undefined ? children(data) : !error && <Loading />}
    </>
  );
}

/** Keeps a fault in one view from blanking the whole page. */
export class Boundary extends Component<{ children: ReactNode }, { error?: YtError }> {
  override state: { error?: YtError } = {};

  static getDerivedStateFromError(thrown: unknown) {
    return { error: YtError.from(thrown).at("This view cannot be shown") };
  }

  override render() {
    const { error } = this.state;
    return error ? <ErrorBox error={error} onRetry={() => location.reload()} /> : this.props.children;
  }
}
