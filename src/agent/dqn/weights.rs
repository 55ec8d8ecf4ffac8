//! Converts flat parameters to and from safetensors.

use std::collections::HashMap;

use bytemuck::{cast_slice, pod_collect_to_vec};
use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensorError, SafeTensors};

use super::error::DqnError;

/// A parameter's name and dimensions, as in PyTorch.
pub type Shape = (String, Vec<usize>);

/// This key stands in the file's metadata. It is optional, so that weights saved by PyTorch load too.
const CHECKSUM: &str = "crc32";

pub fn encode(shapes: &[Shape], parameters: &[f32]) -> Result<Vec<u8>, DqnError> {
    let mut rest = parameters;
    let views = shapes.iter().map(|(name, dimensions)| {
        let values = rest.split_off(..dimensions.iter().product()).unwrap_or_default();
        Ok((name, TensorView::new(Dtype::F32, dimensions.clone(), cast_slice(values))?))
    });
    let metadata = HashMap::from([(CHECKSUM.into(), checksum(parameters))]);
    let file = views
        .collect::<Result<Vec<_>, SafeTensorError>>()
        .and_then(|views| safetensors::serialize(views, Some(metadata)));
    file.map_err(|cause| DqnError::Weights(format!("cannot be written: {cause}")))
}

pub fn decode(shapes: &[Shape], file: &[u8]) -> Result<Vec<f32>, DqnError> {
    parameters(shapes, file).map_err(DqnError::Weights)
}

/// Reads the parameters. An error continues the sentence "the weights ...".
fn parameters(shapes: &[Shape], file: &[u8]) -> Result<Vec<f32>, String> {
    let damaged = |cause: SafeTensorError| format!("are damaged: {cause}");
    let (tensors, (_, header)) = (
        SafeTensors::deserialize(file).map_err(damaged)?,
        SafeTensors::read_metadata(file).map_err(damaged)?,
    );
    let mut parameters: Vec<f32> = Vec::new();
    for (name, dimensions) in shapes {
        let tensor = tensors.tensor(name).map_err(|_| format!("do not fit the recipe: {name} is missing"))?;
        if (tensor.dtype(), tensor.shape()) != (Dtype::F32, &dimensions[..]) {
            return Err(format!(
                "do not fit the recipe: expected {name} as F32 {dimensions:?}, but got {:?} {:?}",
                tensor.dtype(),
                tensor.shape()
            ));
        }
        parameters.extend(pod_collect_to_vec::<u8, f32>(tensor.data()));
    }
    let stored = header.metadata().as_ref().and_then(|metadata| metadata.get(CHECKSUM));
    if stored.is_some_and(|stored| *stored != checksum(&parameters)) {
        return Err("are damaged: their checksum does not match".into());
    }
    if !parameters.iter().all(|number| number.is_finite()) {
        return Err("are damaged: one is NaN or infinite".into());
    }
    Ok(parameters)
}

fn checksum(parameters: &[f32]) -> String {
    crc32fast::hash(cast_slice(parameters)).to_string()
}
