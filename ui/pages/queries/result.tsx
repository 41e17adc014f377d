import { call } from "../../api/commands.js";
import type { RowSource } from "../../api/rows.js";
import { DownloadButton } from "../../components/button.js";
import { Tabs } from "../../components/layout.js";
import { Await, Callout } from "../../components/states.js";
import { plural } from "../../lib/format.js";
import { useLoad } from "../../lib/loading.js";
import { columnsOf } from "../../lib/schema.js";
import { at, count, flag } from "../../lib/values.js";
import { RowViewer } from "../table/row-viewer.js";
import { ResultChart } from "./result-chart.js";

export function QueryResult({ id }: { id: string }) {
  const target = { query_id: id };
  const loaded = useLoad(id, (signal) => call("get_query_result", target, signal));
  const schema = columnsOf(at(loaded.data, "schema"));
  const total = count(loaded.data, "data_statistics", "row_count");
  const source: RowSource = (start, rows) => [
    "read_query_result",
    { ...target, lower_row_index: start, upper_row_index: Math.min(total, start + rows) },
  ];
  const table = (
    <RowViewer source={source} schema={schema} total={total}>
      <DownloadButton
        label="CSV"
        command="read_query_result"
        query={{ ...target, output_format: "csv" }}
        trial={{ ...target, upper_row_index: 0 }}
        name={`query-${id}.csv`}
      />
    </RowViewer>
  );
  return (
    <Await loaded={loaded}>
      {(result) => (
        <>
          {flag(result, "is_truncated") && (
            <Callout>
              These are only the first {plural(total, "row")}. For all of them, begin the query with{" "}
              <code>{'CREATE TABLE "//path" AS'}</code>.
            </Callout>
          )}
          <Tabs
            tabs={[
              ["Table", table],
              ["Chart", <ResultChart key={id} source={source} schema={schema} total={total} />],
            ]}
          />
        </>
      )}
    </Await>
  );
}
