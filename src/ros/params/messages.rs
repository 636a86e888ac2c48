//! Conversions between parameters and the messages of `rcl_interfaces`. r2r keeps its own conversions private.

use r2r::ParameterValue;
use r2r::rcl_interfaces::msg::{self, FloatingPointRange, IntegerRange, ParameterDescriptor, ParameterType};

use super::declaration::ValueKind;
use super::store::Parameter;

const BOOL: u8 = ParameterType::PARAMETER_BOOL as u8;
const INTEGER: u8 = ParameterType::PARAMETER_INTEGER as u8;
const DOUBLE: u8 = ParameterType::PARAMETER_DOUBLE as u8;
const STRING: u8 = ParameterType::PARAMETER_STRING as u8;
const BYTE_ARRAY: u8 = ParameterType::PARAMETER_BYTE_ARRAY as u8;
const BOOL_ARRAY: u8 = ParameterType::PARAMETER_BOOL_ARRAY as u8;
const INTEGER_ARRAY: u8 = ParameterType::PARAMETER_INTEGER_ARRAY as u8;
const DOUBLE_ARRAY: u8 = ParameterType::PARAMETER_DOUBLE_ARRAY as u8;
const STRING_ARRAY: u8 = ParameterType::PARAMETER_STRING_ARRAY as u8;

pub fn from_value(message: &msg::ParameterValue) -> ParameterValue {
    match message.type_ {
        BOOL => ParameterValue::Bool(message.bool_value),
        INTEGER => ParameterValue::Integer(message.integer_value),
        DOUBLE => ParameterValue::Double(message.double_value),
        STRING => ParameterValue::String(message.string_value.clone()),
        BYTE_ARRAY => ParameterValue::ByteArray(message.byte_array_value.clone()),
        BOOL_ARRAY => ParameterValue::BoolArray(message.bool_array_value.clone()),
        INTEGER_ARRAY => ParameterValue::IntegerArray(message.integer_array_value.clone()),
        DOUBLE_ARRAY => ParameterValue::DoubleArray(message.double_array_value.clone()),
        STRING_ARRAY => ParameterValue::StringArray(message.string_array_value.clone()),
        _ => ParameterValue::NotSet,
    }
}

pub fn value(parameter: &Parameter) -> msg::ParameterValue {
    let mut message = msg::ParameterValue::default();
    match &parameter.value {
        ParameterValue::Bool(flag) => {
            message.type_ = BOOL;
            message.bool_value = *flag;
        }
        ParameterValue::Integer(number) => {
            message.type_ = INTEGER;
            message.integer_value = *number;
        }
        ParameterValue::Double(number) => {
            message.type_ = DOUBLE;
            message.double_value = *number;
        }
        ParameterValue::String(text) => {
            message.type_ = STRING;
            message.string_value = text.clone();
        }
        ParameterValue::StringArray(texts) => {
            message.type_ = STRING_ARRAY;
            message.string_array_value = texts.clone();
        }
        // No parameter is declared with another type.
        _ => {}
    }
    message
}

pub fn named_value(parameter: &Parameter) -> msg::Parameter {
    msg::Parameter {
        name: parameter.declaration.name.to_owned(),
        value: value(parameter),
    }
}

pub fn descriptor(parameter: &Parameter) -> ParameterDescriptor {
    let declaration = parameter.declaration;
    let mut descriptor = ParameterDescriptor {
        name: declaration.name.to_owned(),
        type_: value(parameter).type_,
        description: declaration.meaning.to_owned(),
        read_only: !declaration.is_live,
        ..Default::default()
    };
    match &declaration.kind {
        ValueKind::Number { allowed, .. } => descriptor.floating_point_range.push(FloatingPointRange {
            from_value: *allowed.start(),
            to_value: *allowed.end(),
            step: 0.0,
        }),
        ValueKind::Count { allowed, .. } => descriptor.integer_range.push(IntegerRange {
            from_value: *allowed.start(),
            to_value: *allowed.end(),
            step: 1,
        }),
        ValueKind::NumberOrAuto { .. } => {
            descriptor.dynamic_typing = true;
            descriptor.additional_constraints = declaration.expected();
        }
        ValueKind::Choice(_) => descriptor.additional_constraints = declaration.expected(),
        ValueKind::Flag { .. } | ValueKind::Text { .. } | ValueKind::Names { .. } => {}
    }
    descriptor
}
