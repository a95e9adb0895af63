//! A gRPC proxy in front of the emulator. It is as strict as the real Bigtable, and it injects faults.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use bytes::Bytes;
use fastrand::Rng;
use googleapis_tonic_google_bigtable_v2::google::bigtable::v2::bigtable_client::BigtableClient;
use googleapis_tonic_google_bigtable_v2::google::bigtable::v2::read_rows_response::CellChunk;
use googleapis_tonic_google_bigtable_v2::google::bigtable::v2::read_rows_response::cell_chunk::RowStatus;
use googleapis_tonic_google_bigtable_v2::google::bigtable::v2::*;
use googleapis_tonic_google_bigtable_v2::google::rpc;
use http_body_util::{BodyExt, StreamBody};
use hyper::body::{Body, Frame, Incoming};
use hyper::{HeaderMap, Request, Response};
use hyper_util::rt::{TokioExecutor, TokioIo};
use parking_lot::Mutex;
use prost::Message;
use tokio::net::TcpListener;
use tokio::sync::Notify;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Status};

const ROUTING: &str = "table_name=projects%2Fp%2Finstances%2Fi%2Ftables%2Ft&app_profile_id=edits";

/// A way for one call to fail. The call is still applied first, except for the entries that are made to fail.
#[derive(Clone, Copy)]
pub(crate) enum Fault {
    /// Sends this many rows or entries, begins another row, and then ends the stream with this code.
    BreakAfter(usize, Code),
    FailOddEntries(Code),
    Disconnect,
    Hang,
}

pub(crate) struct FaultyProxy {
    pub(crate) host: String,
    emulator: BigtableClient<Channel>,
    random: Mutex<Rng>,
    fails_at_random: AtomicBool,
    planned: Mutex<VecDeque<Fault>>,
    calls: Mutex<Vec<usize>>,
}

/// The encoded messages of one row, or the encoded answer for one entry of a write.
type Item = Vec<Vec<u8>>;

impl FaultyProxy {
    pub(crate) async fn start(emulator: &str) -> Arc<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let channel = Endpoint::from_shared(format!("http://{emulator}")).unwrap().connect_lazy();
        let server = Arc::new(Self {
            host: listener.local_addr().unwrap().to_string(),
            emulator: BigtableClient::new(channel).max_decoding_message_size(usize::MAX),
            random: Mutex::new(Rng::with_seed(1)),
            fails_at_random: AtomicBool::new(false),
            planned: Mutex::default(),
            calls: Mutex::default(),
        });
        tokio::spawn(server.clone().accept(listener));
        server
    }

    async fn accept(self: Arc<Self>, listener: TcpListener) {
        while let Ok((stream, _)) = listener.accept().await {
            stream.set_nodelay(true).unwrap();
            let server = self.clone();
            let cut = Arc::new(Notify::new());
            let cutter = cut.clone();
            let service =
                hyper::service::service_fn(move |request| server.clone().answer(request, cutter.clone()));
            let connection = hyper::server::conn::http2::Builder::new(TokioExecutor::new())
                .serve_connection(TokioIo::new(stream), service);
            tokio::spawn(async move {
                tokio::select! { _ = connection => {}, () = cut.notified() => {} }
            });
        }
    }

    /// Queues one fault for each of the next calls.
    pub(crate) fn plan(&self, faults: impl IntoIterator<Item = Fault>) {
        self.planned.lock().extend(faults);
    }

    /// Makes a fifth of all later reads and unconditional writes fail.
    pub(crate) fn fail_at_random(&self) {
        self.fails_at_random.store(true, SeqCst);
    }

    /// Returns how many keys or entries each call had since this method was last called.
    pub(crate) fn take_calls(&self) -> Vec<usize> {
        std::mem::take(&mut self.calls.lock())
    }

    fn next_fault(&self, method: &str) -> Option<Fault> {
        let mut random = self.random.lock();
        let faults = [
            Fault::BreakAfter(random.usize(..3), Code::Unavailable),
            Fault::FailOddEntries(Code::DeadlineExceeded),
        ];
        let is_due = self.fails_at_random.load(SeqCst) && method.ends_with("Rows") && random.u8(..5) == 0;
        self.planned.lock().pop_front().or(random.choice(faults).filter(|_| is_due))
    }

    async fn answer(
        self: Arc<Self>,
        request: Request<Incoming>,
        cut: Arc<Notify>,
    ) -> Result<Response<impl Body<Data = Bytes, Error = Status> + use<>>, Status> {
        let (head, body) = request.into_parts();
        let method = head.uri.path().rsplit('/').next().unwrap();
        let body = body.collect().await.unwrap().to_bytes().split_off(5);
        let fault = self.next_fault(method);
        let is_addressed = head.headers.get("x-goog-request-params").is_some_and(|value| value == ROUTING)
            && head.headers.contains_key("grpc-timeout");
        let outcome = if is_addressed {
            self.pass_on(method, body, fault).await
        } else {
            Err(Status::invalid_argument("a header is wrong"))
        };
        let (mut items, mut status) =
            outcome.map_or_else(|status| (Vec::new(), status), |items| (items, Status::ok("")));
        match fault {
            Some(Fault::BreakAfter(count, code)) => {
                items.truncate(count + 1);
                items.iter_mut().skip(count).for_each(|item| drop(item.pop()));
                status = Status::new(code, "stream terminated by RST_STREAM");
            }
            Some(Fault::Disconnect) => {
                cut.notify_one();
                std::future::pending().await
            }
            Some(Fault::Hang) => std::future::pending().await,
            _ => {}
        }
        let mut trailers = HeaderMap::new();
        status.add_header(&mut trailers)?;
        let framed = |message: Vec<u8>| {
            Frame::data(Bytes::from([&[0], &(message.len() as u32).to_be_bytes()[..], &message].concat()))
        };
        let frames = items.into_iter().flatten().map(framed).chain([Frame::trailers(trailers)]).map(Ok);
        Ok(Response::builder()
            .header("content-type", "application/grpc")
            .body(StreamBody::new(futures::stream::iter(frames)))
            .unwrap())
    }

    async fn pass_on(&self, method: &str, body: Bytes, fault: Option<Fault>) -> Result<Vec<Item>, Status> {
        let mut emulator = self.emulator.clone();
        let reply = match method {
            "ReadRows" => return self.read_rows(body).await,
            "MutateRows" => return self.mutate_rows(body, fault).await,
            "CheckAndMutateRow" => {
                let request = CheckAndMutateRowRequest::decode(body).unwrap();
                if request.predicate_filter.as_ref().unwrap().encoded_len() > 20_480 {
                    return Err(Status::invalid_argument("the filter is too large"));
                }
                emulator.check_and_mutate_row(request).await?.into_inner().encode_to_vec()
            }
            "ReadModifyWriteRow" => emulator
                .read_modify_write_row(ReadModifyWriteRowRequest::decode(body).unwrap())
                .await?
                .into_inner()
                .encode_to_vec(),
            other => return Err(Status::unimplemented(other)),
        };
        self.calls.lock().push(1);
        Ok(vec![vec![reply]])
    }

    async fn read_rows(&self, body: Bytes) -> Result<Vec<Item>, Status> {
        let request = ReadRowsRequest::decode(body.clone()).unwrap();
        let RowSet { row_keys, row_ranges } = request.rows.clone().unwrap_or_default();
        self.calls.lock().push(row_keys.len());
        if body.len() > 512 << 10 || row_keys.len() + row_ranges.len() == 0 {
            return Err(Status::invalid_argument("the request is too large, or is for the whole table"));
        }
        let mut stream = self.emulator.clone().read_rows(request).await?.into_inner();
        let mut chunks = Vec::new();
        while let Some(message) = stream.message().await? {
            chunks.extend(message.chunks);
        }
        Ok(chunks
            .split_inclusive(|chunk| chunk.row_status.is_some())
            .map(|row| fragmented(row, &mut self.random.lock()))
            .collect())
    }

    async fn mutate_rows(&self, body: Bytes, fault: Option<Fault>) -> Result<Vec<Item>, Status> {
        let request = MutateRowsRequest::decode(body).unwrap();
        self.calls.lock().push(request.entries.len());
        if request.entries.iter().map(|entry| entry.mutations.len()).sum::<usize>() > 100_000 {
            return Err(Status::invalid_argument("too many mutations"));
        }
        let code_of = |index: usize| match fault {
            Some(Fault::FailOddEntries(code)) if index % 2 == 1 => code,
            _ => Code::Ok,
        };
        let entries = request
            .entries
            .iter()
            .enumerate()
            .filter(|&(index, _)| code_of(index) == Code::Ok)
            .map(|(_, entry)| entry.clone())
            .collect();
        let count = request.entries.len();
        let mut stream =
            self.emulator.clone().mutate_rows(MutateRowsRequest { entries, ..request }).await?.into_inner();
        while stream.message().await?.is_some() {}
        let answer = |index| {
            let entry = mutate_rows_response::Entry {
                index: index as i64,
                status: Some(rpc::Status { code: code_of(index).into(), ..Default::default() }),
            };
            vec![MutateRowsResponse { entries: vec![entry], rate_limit_info: None }.encode_to_vec()]
        };
        Ok((0..count).rev().map(answer).collect())
    }
}

/// Encodes a row in the most awkward way that Bigtable may send it.
///
/// The row may be reset after a false start, its key is sent only once, and each cell is cut into two
/// messages.
fn fragmented(row: &[CellChunk], random: &mut Rng) -> Item {
    let mut chunks = Vec::new();
    if random.bool() {
        chunks.push(CellChunk { value: b"false start".into(), row_status: None, ..row[0].clone() });
        chunks.push(CellChunk { row_status: Some(RowStatus::ResetRow(true)), ..Default::default() });
    }
    for (index, cell) in row.iter().enumerate() {
        let (start, end) = cell.value.split_at(random.usize(..=cell.value.len()));
        let (row_key, family_name) =
            if index == 0 { (cell.row_key.clone(), cell.family_name.clone()) } else { Default::default() };
        chunks.push(CellChunk {
            row_key,
            family_name,
            value: start.into(),
            value_size: cell.value.len().max(1) as i32,
            row_status: None,
            ..cell.clone()
        });
        chunks.push(CellChunk { value: end.into(), row_status: cell.row_status, ..Default::default() });
    }
    let message = |chunk: CellChunk| {
        let last_scanned_row_key =
            if matches!(chunk.row_status, Some(RowStatus::CommitRow(_))) && random.bool() {
                row[0].row_key.clone()
            } else {
                Vec::new()
            };
        ReadRowsResponse { chunks: vec![chunk], last_scanned_row_key, request_stats: None }.encode_to_vec()
    };
    chunks.into_iter().map(message).collect()
}
