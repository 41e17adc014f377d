import { type ComponentProps, type ReactNode, useId } from "react";
import { setParameters, useParameter } from "../lib/router.js";
import { Icon } from "./icon.js";

interface Labels {
  label: ReactNode;
  hint?: ReactNode;
}

const NO_ASSISTANCE = { autoComplete: "off", autoCapitalize: "off", spellCheck: false };

function Labeled({ label, hint, children }: Labels & { children(control: object): ReactNode }) {
  const id = useId();
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      {children({ id, "aria-describedby": hint ? `${id}-hint` : undefined })}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

export function Field({ label, hint, ...rest }: Labels & ComponentProps<"input">) {
  return (
    <Labeled {...{ label, hint }}>{(control) => <input {...NO_ASSISTANCE} {...control} {...rest} />}</Labeled>
  );
}

export function TextArea({ label, hint, ...rest }: Labels & ComponentProps<"textarea">) {
  return (
    <Labeled {...{ label, hint }}>
      {(control) => <textarea rows={4} {...NO_ASSISTANCE} {...control} {...rest} />}
    </Labeled>
  );
}

/** A value, or a value and how it reads. */
export type Choice = string | readonly [value: string, label: string];

export function Options({ choices }: { choices: readonly Choice[] }) {
  return choices.map((choice) => {
    const [value, label] = typeof choice === "string" ? [choice, choice] : choice;
    return (
      <option key={value} value={value}>
        {label}
      </option>
    );
  });
}

export function Select({
  label,
  hint,
  choices,
  ...rest
}: Labels & { choices: readonly Choice[] } & ComponentProps<"select">) {
  return (
    <Labeled {...{ label, hint }}>
      {(control) => (
        <select {...control} {...rest}>
          <Options choices={choices} />
        </select>
      )}
    </Labeled>
  );
}

export function Check({ label, ...rest }: { label: ReactNode } & ComponentProps<"input">) {
  return (
    <label className="check">
      <input type="checkbox" {...rest} />
      <span>{label}</span>
    </label>
  );
}

/** The filters below keep their values in the URL, and a change goes back to the first page. */
function setFilter(name: string, value: string): void {
  setParameters({ [name]: value, page: undefined, before: undefined });
}

export function SearchFilter({ name = "filter", label }: { name?: string; label: string }) {
  const value = useParameter(name);
  return (
    <div className="search">
      <Icon name="search" />
      <input
        type="search"
        aria-label={label}
        placeholder={label}
        value={value}
        onChange={({ target }) => setFilter(name, target.value)}
        {...NO_ASSISTANCE}
      />
    </div>
  );
}

export function SelectFilter({ name, label, choices }: { name: string; label: string; choices: Choice[] }) {
  const value = useParameter(name);
  const isOffered = value === "" || choices.some((choice) => [choice].flat()[0] === value);
  return (
    <select aria-label={label} value={value} onChange={({ target }) => setFilter(name, target.value)}>
      <Options choices={[["", `Any ${label.toLowerCase()}`], ...choices, ...(isOffered ? [] : [value])]} />
    </select>
  );
}

export function CheckFilter({ name, label }: { name: string; label: string }) {
  const isOn = useParameter(name) !== "";
  return <Check label={label} checked={isOn} onChange={() => setFilter(name, isOn ? "" : "1")} />;
}

/** Whether a text passes the search filter. */
export function useMatcher(name = "filter"): (text: string) => boolean {
  const wanted = useParameter(name).toLowerCase();
  return (text) => text.toLowerCase().includes(wanted);
}
