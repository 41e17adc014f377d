import { useState } from "react";
import { call, inTransaction, upload } from "../../api/commands.js";
import { DialogButton, type Entered, Form } from "../../components/dialog.js";
import { Check, Field } from "../../components/fields.js";
import { FilePicker, UploadProgress } from "../../components/file-picker.js";
import { destinationPath, namedPath } from "../../lib/paths.js";
import { navigate, nodeUrl } from "../../lib/router.js";

function UploadForm({ directory }: { directory: string }) {
  const [file, setFile] = useState<File>();
  const [progress, setProgress] = useState<number>();
  async function run(entered: Entered, signal: AbortSignal): Promise<void> {
    const path = destinationPath(entered.text("path"));
    await inTransaction(`Upload of ${path}`, async (tx) => {
      // A file that is replaced keeps its attributes and its ACL.
      await call("create", {
        ...tx,
        type: "file",
        path,
        recursive: true,
        ignore_existing: entered.has("replace"),
      });
      await upload("write_file", { ...tx, path }, file as File, { signal, onProgress: setProgress });
    }).finally(() => setProgress(undefined));
    navigate(nodeUrl(path));
  }
  return (
    <Form submit="Upload" run={run}>
      <FilePicker
        file={file}
        onPick={setFile}
        hint="It is stored as it is. To make a table of it, use Import table."
      />
      {file && (
        <Field
          key={file.name}
          label="Path"
          name="path"
          required
          defaultValue={namedPath(directory, file.name)}
        />
      )}
      <Check label="Replace a file that is already there" name="replace" />
      <UploadProgress fraction={progress} />
    </Form>
  );
}

export function UploadButton({ directory }: { directory: string }) {
  return (
    <DialogButton label="Upload file" icon="upload">
      <UploadForm directory={directory} />
    </DialogButton>
  );
}
