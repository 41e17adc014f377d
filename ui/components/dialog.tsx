import {
  createContext,
  type ReactNode,
  type SubmitEvent,
  use,
  useEffect,
  useId,
  useLayoutEffect,
  useRef,
  useState,
} from "react";
import { createPortal } from "react-dom";
import { Code, YtError } from "../../src/base/errors.js";
import { refresh } from "../lib/loading.js";
import { Button, type ButtonLook } from "./button.js";
import { notify } from "./notice.js";
import { ErrorBox } from "./states.js";

const CloseDialog = createContext(() => {});

interface DialogProps {
  title: ReactNode;
  isWide?: boolean;
  children: ReactNode;
}

/** The browser's own modal: it keeps the focus inside, closes on Escape and gives the focus back. */
export function Dialog({ title, isWide, onClose, children }: DialogProps & { onClose(): void }) {
  const dialog = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  const close = (): void => dialog.current?.close();
  // Before the effects of its content, which then takes the focus.
  useLayoutEffect(() => dialog.current?.showModal(), []);
  return createPortal(
    <dialog ref={dialog} className={isWide ? "wide" : ""} aria-labelledby={titleId} onClose={onClose}>
      <header>
        <h2 id={titleId}>{title}</h2>
        <Button label="Close" icon="close" look="bare" onClick={close} />
      </header>
      <CloseDialog value={close}>{children}</CloseDialog>
    </dialog>,
    document.body,
  );
}

/** Its children exist only while the dialog is open. */
export function DialogButton({ title, isWide, children, ...look }: ButtonLook & Partial<DialogProps>) {
  const [isOpen, setIsOpen] = useState(false);
  return (
    <>
      <Button {...look} aria-haspopup="dialog" onClick={() => setIsOpen(true)} />
      {isOpen && (
        <Dialog title={title ?? look.label} isWide={isWide} onClose={() => setIsOpen(false)}>
          {children}
        </Dialog>
      )}
    </>
  );
}

/** What was entered in a form, by the names of its fields. */
export class Entered {
  constructor(private readonly data: FormData) {}

  /** As typed, with the spaces around it. */
  raw(name: string): string {
    return String(this.data.get(name) ?? "");
  }

  text(name: string): string {
    return this.raw(name).trim();
  }

  optional(name: string): string | undefined {
    return this.text(name) || undefined;
  }

  number(name: string): number | undefined {
    return this.text(name) === "" ? undefined : Number(this.text(name));
  }

  has(name: string): boolean {
    return this.data.has(name);
  }

  all(name: string): string[] {
    return this.data.getAll(name).map(String);
  }

  /** The items of a field that lists them. */
  split(name: string, separator: RegExp): string[] {
    return this.raw(name)
      .split(separator)
      .map((item) => item.trim())
      .filter((item) => item !== "");
  }
}

/** From `run`: the dialog has more to show. */
export const STAY_OPEN = Symbol("stay open");

export interface FormProps {
  submit: string;
  isDangerous?: boolean;
  /** `signal` is aborted if the dialog is closed meanwhile. */
  run(entered: Entered, signal: AbortSignal): Promise<unknown>;
  /** More submit buttons. The name of the one that is pressed counts as entered. */
  others?: ReactNode;
  children?: ReactNode;
}

/** Runs one submission at a time, and keeps its error. */
export function useSubmission(run: FormProps["run"]) {
  const [state, setState] = useState<{ isBusy?: boolean; error?: YtError }>({});
  const running = useRef<AbortController>(undefined);
  useEffect(() => () => running.current?.abort(), []);
  async function onSubmit(event: SubmitEvent<HTMLFormElement>): Promise<void> {
    event.preventDefault();
    // React passes the events of a dialog on to whatever form holds its button.
    event.stopPropagation();
    if (state.isBusy) return;
    running.current = new AbortController();
    const { signal } = running.current;
    setState({ isBusy: true });
    try {
      await run(new Entered(new FormData(event.currentTarget, event.nativeEvent.submitter)), signal);
      setState({});
    } catch (thrown) {
      const error = YtError.from(thrown);
      // Closing a dialog stops only a transfer. Any other command goes on, and may still fail.
      if (!signal.aborted) setState({ error });
      else if (!error.hasCode(Code.Canceled)) notify(error);
    }
  }
  return { ...state, onSubmit };
}

function useFirstFocus<T extends HTMLElement>() {
  const content = useRef<T>(null);
  useEffect(
    () => content.current?.querySelector<HTMLElement>("input, select, textarea, footer button")?.focus(),
    [],
  );
  return content;
}

/** The content of a dialog. It closes when `run` succeeds, and otherwise shows the error and keeps the input. */
export function Form({ submit, isDangerous, run, others, children }: FormProps) {
  const close = use(CloseDialog);
  const form = useFirstFocus<HTMLFormElement>();
  const { isBusy, error, onSubmit } = useSubmission(async (entered, signal) => {
    if ((await run(entered, signal)) !== STAY_OPEN) close();
    refresh();
  });
  return (
    <form onSubmit={onSubmit} ref={form}>
      <div className="dialog-body">{children}</div>
      {error && <ErrorBox error={error} />}
      <footer>
        <Button label="Cancel" onClick={close} />
        <Button type="submit" label={submit} look={isDangerous ? "danger" : "primary"} aria-busy={isBusy} />
        {others}
      </footer>
    </form>
  );
}

/** The content of a dialog that asks for nothing. */
export function Report({ children }: { children: ReactNode }) {
  const close = use(CloseDialog);
  const footer = useFirstFocus();
  return (
    <>
      <div className="dialog-body">{children}</div>
      <footer ref={footer}>
        <Button label="Done" look="primary" onClick={close} />
      </footer>
    </>
  );
}

/** A button that opens a form. */
export function Action(props: ButtonLook & Partial<DialogProps & FormProps> & Pick<FormProps, "run">) {
  const { submit, isDangerous, run, children, ...button } = props;
  return (
    <DialogButton {...button}>
      <Form submit={submit ?? button.label} isDangerous={isDangerous} run={run}>
        {children}
      </Form>
    </DialogButton>
  );
}
