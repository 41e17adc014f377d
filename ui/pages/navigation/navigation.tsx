import { get } from "../../api/commands.js";
import { YsonBlock } from "../../components/code.js";
import { Icon } from "../../components/icon.js";
import { Facts, Moment, PageHeader, StateBadge, type Tab, Tabs } from "../../components/layout.js";
import { ItemLink, Link, PathLink } from "../../components/link.js";
import { Await, Callout, Empty } from "../../components/states.js";
import { formatBytes, formatCount } from "../../lib/format.js";
import { useLoad } from "../../lib/loading.js";
import { nameOf, parentOf, ROOT, tidyPath } from "../../lib/paths.js";
import { nodeUrl, useParameter, useTitle } from "../../lib/router.js";
import { at, count, flag, items, moment, number, text, texts } from "../../lib/values.js";
import { Acl } from "../access/acl.js";
import { Schema } from "../table/schema.js";
import { TableContent } from "../table/table-content.js";
import { Tablets } from "../table/tablets.js";
import { NodeActions } from "./actions.js";
import { Attributes } from "./attributes.js";
import { Directory } from "./directory.js";
import { FileContent } from "./file-content.js";
import { Locks } from "./locks.js";
import { type CypressNode, iconOf, isDirectory, isDynamic, kindOf, loadNode } from "./node.js";
import { PathBar } from "./path-bar.js";
import { Tree } from "./tree.js";
import { Welcome } from "./welcome.js";

const REFRESH_MS = 10_000;
const MOUNTING_REFRESH_MS = 500;

function ValueContent({ path }: { path: string }) {
  const loaded = useLoad(path, (signal) => get(path, undefined, signal));
  return <Await loaded={loaded}>{(value) => <YsonBlock value={value} />}</Await>;
}

function contentTab(node: CypressNode): Tab | false {
  const { path, type } = node;
  if (type === "table") return ["Rows", <TableContent key={path} node={node} />];
  if (type === "file") return ["Content", <FileContent key={path} node={node} />];
  if (isDirectory(type)) return ["Content", <Directory key={path} node={node} />];
  return (
    /^(document|(string|u?int64|double|boolean|list)_node)$/.test(type) && [
      "Value",
      <ValueContent key={path} path={path} />,
    ]
  );
}

function NodeFacts({ node: { attributes, linkTarget } }: { node: CypressNode }) {
  const shown = (name: string, format: (value: number) => string) => {
    const value = number(attributes, name);
    return value === undefined ? undefined : format(value);
  };
  const linked = (name: string, area: string) =>
    text(attributes, name) && <ItemLink area={area} id={text(attributes, name)} />;
  const time = (name: string) => moment(attributes, name) && <Moment at={moment(attributes, name)} />;
  const isStatic = !flag(attributes, "dynamic");
  return (
    <Facts
      facts={{
        "Link to": linkTarget && <PathLink path={linkTarget} />,
        Rows: isStatic && shown("row_count", formatCount),
        Size: isStatic && shown("uncompressed_data_size", formatBytes),
        Compressed: shown("compressed_data_size", formatBytes),
        "Sorted by": texts(attributes, "sorted_by").join(", "),
        Bundle: !isStatic && linked("tablet_cell_bundle", "bundles"),
        Owner: text(attributes, "owner"),
        Account: linked("account", "accounts"),
        Modified: time("modification_time"),
        Expires: time("expiration_time"),
      }}
    />
  );
}

function NodeView({ node }: { node: CypressNode }) {
  const { path, type, attributes } = node;
  if (type === "") {
    return (
      <>
        <PageHeader title={nameOf(path)} lead={<Icon name="value" />} />
        <ValueContent path={path} />
      </>
    );
  }
  const badges = (
    <>
      <span className="tag">{kindOf(type, isDynamic(node))}</span>
      {isDynamic(node) && <StateBadge state={text(attributes, "tablet_state")} />}
    </>
  );
  return (
    <>
      <PageHeader
        title={path === ROOT ? "Cypress" : nameOf(path)}
        lead={<Icon name={iconOf(type, isDynamic(node))} />}
        badges={badges}
      >
        <NodeActions node={node} />
      </PageHeader>
      {path === ROOT ? <Welcome /> : <NodeFacts node={node} />}
      {flag(attributes, "broken") && <Callout>This link is broken: its target does not exist.</Callout>}
      <Tabs
        urlOf={(tab) => nodeUrl(path, { tab })}
        tabs={[
          contentTab(node),
          type === "table" && [
            "Schema",
            <Schema key={path} node={node} />,
            items(attributes, "schema").length,
          ],
          isDynamic(node) && [
            "Tablets",
            <Tablets key={path} node={node} />,
            count(attributes, "tablet_count"),
          ],
          ["Attributes", <Attributes key={path} node={node} />],
          at(attributes, "inherit_acl") !== undefined && ["ACL", <Acl key={path} path={path} />],
          at(attributes, "locks") !== undefined && [
            "Locks",
            <Locks key={path} node={node} />,
            items(attributes, "locks").length,
          ],
        ]}
      />
    </>
  );
}

function Missing({ path }: { path: string }) {
  useTitle("No such node");
  return (
    <Empty icon="search" title="There is no such node">
      <p>{path} may have been moved or removed.</p>
      <Link className="button" to={nodeUrl(parentOf(path))}>
        Go to {parentOf(path)}
      </Link>
    </Empty>
  );
}

function isMounting(node: CypressNode | "missing"): boolean {
  return node !== "missing" && /ing$|^transient$/.test(text(node.attributes, "tablet_state"));
}

export function Navigation() {
  const path = tidyPath(useParameter("path"));
  const loaded = useLoad(path, (signal) => loadNode(path, signal), {
    everyMs: (node) => (isMounting(node) ? MOUNTING_REFRESH_MS : REFRESH_MS),
  });
  return (
    <>
      <Tree selected={path} />
      <div className="page" key={path}>
        <PathBar path={path} />
        <Await loaded={loaded}>
          {(node) => (node === "missing" ? <Missing path={path} /> : <NodeView node={node} />)}
        </Await>
      </div>
    </>
  );
}
